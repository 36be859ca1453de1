"""A brief look at stored streams, for a producer, which must get on without it."""

import time
from contextlib import suppress

from netshift.errors import NetshiftError
from netshift.kafka.client.clients import Clients
from netshift.kafka.client.cluster import Cluster
from netshift.kafka.client.routing import home_partition
from netshift.kafka.store.state_log import Store, StoredPartition, read_state
from netshift.kafka.store.stream_sections import load_sections
from netshift.monitor.intake import Stream

# For all reading together. It bounds the delay, and with it the memory that is read.
PATIENCE_SECONDS = 5.0


class Glance:
    """Reads each partition of the state topic once, when a stream of it is first asked for."""

    def __init__(self, clients: Clients) -> None:
        self._seconds_left = PATIENCE_SECONDS
        self._partitions: dict[int, StoredPartition | None] = {}
        self._found: tuple[Cluster, Store] | None = None
        with suppress(NetshiftError):
            cluster = Cluster(clients)
            self._found = cluster, Store(None, cluster.partitions("state"))

    def stream(self, name: str) -> Stream:
        """An empty one also where the state may not be read, is damaged, or takes too long."""
        with suppress(NetshiftError):
            if (partition := self._partition_of(name)) and (stored := partition.streams.get(name)):
                return load_sections(name, stored.read()[1])[0]
        return Stream()

    def _partition_of(self, name: str) -> StoredPartition | None:
        if self._found is None:
            return None
        cluster, store = self._found
        number = home_partition(name.encode(), store.partitions)
        if number not in self._partitions and self._seconds_left > 0:
            self._partitions[number], deadline = None, time.monotonic() + self._seconds_left
            try:
                for read in read_state(
                    cluster, store, [number], self._seconds_left, lambda: time.monotonic() < deadline
                ):
                    self._partitions[number] = read
            finally:
                self._seconds_left = deadline - time.monotonic()
        return self._partitions.get(number)
