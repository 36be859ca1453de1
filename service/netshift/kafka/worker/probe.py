"""Ask the broker each second whether it is there, and whether the input is still the same topic."""

import threading
import time
from contextlib import closing

from netshift.kafka.client.clients import BrokerError
from netshift.kafka.client.cluster import Cluster, LayoutError
from netshift.kafka.client.transaction import Rejoin

_EVERY_SECONDS = 1
_SILENT_SECONDS = 5


class Probe:
    """Runs on a thread, since an unanswered question must not hold up the worker's loop."""

    def __init__(self, cluster: Cluster, partitions: int, topic_id: str | None) -> None:
        self._cluster, self._partitions, self._topic_id = cluster, partitions, topic_id
        self.ends: dict[int, int] = {}
        self.change: LayoutError | Rejoin | None = None
        self._answered_at = time.monotonic()
        self._trouble: str | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="probe", daemon=True)
        self._thread.start()

    def obstacle(self) -> str | None:
        if time.monotonic() - self._answered_at < _SILENT_SECONDS:
            return None
        return self._trouble or f"Kafka at {self._cluster.config.bootstrap_servers} does not answer"

    def check_partitions(self) -> None:
        """Raises LayoutError if the input has grown, and BrokerError if that cannot be known."""
        if (count := self._cluster.partitions("snapshots")) != self._partitions:
            topic = self._cluster.config.topic("snapshots")
            raise LayoutError(f"{topic} went from {self._partitions} partitions to {count}")

    def close(self) -> None:
        self._closed.set()
        self._thread.join(1)

    def _run(self) -> None:
        with closing(self._cluster.clients.reader()) as reader:
            while not self._closed.is_set():
                try:
                    self.check_partitions()
                    if self._cluster.input_id() != self._topic_id:
                        raise Rejoin("the input topic was deleted and created again")
                    self.ends = self._cluster.end_offsets(reader, "snapshots", range(self._partitions))
                    self._answered_at, self._trouble = time.monotonic(), None
                except BrokerError as error:
                    self._trouble = str(error)
                except (LayoutError, Rejoin) as change:
                    self.change = change
                # Clients queue their log lines until they are polled.
                reader.poll(0)
                self._cluster.admin.poll(0)
                self._closed.wait(_EVERY_SECONDS)
