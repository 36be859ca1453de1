"""Follow the watermarks topic, to know how far the partitions of other collectors have come."""

import time
from typing import NamedTuple

import structlog

from netshift.errors import StateError
from netshift.events.sums import NEVER, Status, unpack
from netshift.kafka.client.clients import AccessError, BrokerError
from netshift.kafka.client.reader import TopicReader
from netshift.kafka.worker.context import Context

log = structlog.get_logger()


class Heard(NamedTuple):
    at: float
    status: Status


_NOTHING = Heard(NEVER, Status())


class Statuses:
    """Only what is written from now on matters: a partition that starts to run brings a new status about."""

    def __init__(self, context: Context) -> None:
        self._stop, self._latest = context.stop, dict.fromkeys(context.config.events, _NOTHING)
        self._reader = TopicReader(context.cluster.clients, "watermarks", log.debug, only_new=True)

    def latest(self, table: str) -> Heard:
        return self._latest[table]

    def follow(self) -> None:
        with self._reader as reader:
            while not self._stop.is_set():
                try:
                    values = {record.key(): record.value() for record in reader.poll(0.2)}
                    for table in self._latest:
                        if value := values.get(table.encode()):
                            self._latest[table] = Heard(time.time(), unpack(value, Status))
                except AccessError:
                    raise
                except (BrokerError, StateError) as error:
                    log.warning("cannot read the watermarks", topic=reader.topic, reason=str(error))
                    self._stop.wait(1)
