"""Apache Kafka nodes with the replication that docs/operations.md asks for, and lines that can be cut.

Each node has a direct listener for the test's own clients. A second one for clients, and those that the
nodes use among themselves, lie behind proxies.
"""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.faults.proxy import Proxy
from tests.kafka.broker import START_SECONDS, LocalKafka, free_port

REPLICATED = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "replica.fetch.backoff.ms": 200,
}
_LISTENERS = ("PROXIED", "REPLICATION", "CONTROLLER")
# A node that was cut off may answer from what it knew before, so one good answer is not enough.
_ANSWERS_IN_A_ROW = 5


class ReplicatedKafka:
    """Each node is a broker and a controller. Of three, any one may be away; one alone only has proxies."""

    def __init__(self, directory, properties, size=3):
        numbers = range(1, size + 1)
        self._proxies = {(number, name): Proxy(free_port()) for number in numbers for name in _LISTENERS}
        voters = ",".join(f"{number}@{self._address(number, 'CONTROLLER')}" for number in numbers)
        shared = (REPLICATED if size > 1 else {}) | properties
        shared["controller.quorum.voters"] = voters
        shared["inter.broker.listener.name"] = "REPLICATION"
        shared["listener.security.protocol.map"] = ",".join(
            f"{name}:PLAINTEXT" for name in ("PLAINTEXT", *_LISTENERS)
        )
        self.nodes = [self._node(number, directory / f"node-{number}", shared) for number in numbers]
        self.bootstrap_servers = ",".join(node.bootstrap_servers for node in self.nodes)
        self.proxied_servers = ",".join(self._address(number, "PROXIED") for number in numbers)

    def _address(self, number, listener):
        return f"127.0.0.1:{self._proxies[number, listener].port}"

    def _node(self, number, directory, properties):
        port, ports = free_port(), {name: self._proxies[number, name].target_port for name in _LISTENERS}
        advertised = [f"PLAINTEXT://127.0.0.1:{port}", *(f"{n}://{self._address(number, n)}" for n in ports)]
        own = {"node.id": number, "advertised.listeners": ",".join(advertised)}
        controller_port = ports.pop("CONTROLLER")
        return LocalKafka(
            directory, properties | own, port=port, listeners=ports, controller_port=controller_port
        )

    def clients_cut_off(self, nodes, only_replies):
        """Within the block, the clients of `proxied_servers` cannot reach these nodes, or hear no answer."""
        places = [(self.nodes.index(node) + 1, "PROXIED") for node in nodes]
        return self._cutting(dict.fromkeys(places, lambda _, is_reply: is_reply or not only_replies))

    def node_cut_off(self, node):
        """Within the block, this node and the others cannot reach each other. Clients reach them all."""
        alone = self.nodes.index(node) + 1

        def sent_by_it(client_id, _):
            # Such as broker-2-fetcher-0, raft-client-2, broker-2-txn-marker-sender, or just 2.
            return re.findall(r"\d+", client_id)[:1] == [str(alone)]

        return self._cutting(
            {
                (number, name): (lambda *sent: not sent_by_it(*sent)) if number == alone else sent_by_it
                for number, name in self._proxies
                if name != "PROXIED"
            }
        )

    @contextmanager
    def _cutting(self, cuts):
        proxies = [self._proxies[place] for place in cuts]
        for proxy, cut in zip(proxies, cuts.values(), strict=True):
            proxy.cut, proxy.lost_bytes = cut, 0
        try:
            yield lambda: sum(proxy.lost_bytes for proxy in proxies)
        finally:
            for proxy in proxies:
                proxy.mend()

    def await_replicas(self):
        """Return once every replica is in sync, after which the next node may go."""
        self.await_in_sync(lambda sizes: min(sizes) == len(self.nodes), self.nodes, _ANSWERS_IN_A_ROW)

    def await_in_sync(self, wanted, asked, answers=1):
        """Return once `wanted` holds of the partitions' numbers of replicas in sync, as these nodes say."""
        deadline, good = time.monotonic() + START_SECONDS, 0
        while good < answers:
            assert time.monotonic() < deadline, "Kafka's replicas did not get to where they were expected"
            server, sizes = asked[good % len(asked)].bootstrap_servers, None
            with suppress(KafkaException):
                topics = (
                    AdminClient({"bootstrap.servers": server, "log_level": 0}).list_topics(timeout=5).topics
                )
                sizes = [len(each.isrs) for topic in topics.values() for each in topic.partitions.values()]
            good = good + 1 if sizes and wanted(sizes) else 0
            time.sleep(0.05 if good else 0.5)

    def __enter__(self):
        try:
            with ThreadPoolExecutor() as pool:  # none starts until a quorum has
                list(pool.map(LocalKafka.start, self.nodes))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            node.__exit__()
        for proxy in self._proxies.values():
            proxy.close()
