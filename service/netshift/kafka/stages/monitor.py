"""The monitoring stage: snapshots in; results, alarms and state out. Each stream is a lane."""

from collections import deque
from collections.abc import Hashable, Iterator
from functools import partial
from typing import cast

from netshift.config.kafka import TOPIC_KINDS
from netshift.kafka.client.records import Incoming
from netshift.kafka.stages.monitor_report import Report
from netshift.kafka.stages.monitor_restore import restore_streams
from netshift.kafka.stages.monitor_streams import Holdings, Streams
from netshift.kafka.stages.monitor_turn import Turn, name_of
from netshift.kafka.store.state_log import StoredPartition
from netshift.kafka.worker.context import Context, Job
from netshift.kafka.worker.partition import Partition, Source, Work
from netshift.kafka.worker.runner import stage_job
from netshift.kafka.worker.stage import Item, Stage, Task, Tick
from netshift.monitor.step import is_costly


def monitoring(context: Context) -> list[Job]:
    context.ensure_topics(TOPIC_KINDS)
    return [stage_job(context, MonitorStage(context))]


class MonitorStage(Stage):
    def __init__(self, context: Context) -> None:
        self.source = Source(None, context.config.kafka.topic("snapshots"), headers=True)
        self.config, self.holdings = context.config, Holdings()
        self.report = Report(context, self.holdings)

    def open(self, partition: Partition, stored: StoredPartition) -> Task:
        return MonitorTask(self, partition, stored)

    def released(self, number: int) -> None:
        self.holdings.partitions.pop(number, None)
        self.report.released(number)


class MonitorTask(Task):
    """The streams of one partition. A lane is a record's key."""

    def __init__(self, stage: MonitorStage, partition: Partition, stored: StoredPartition) -> None:
        self._stage, self._config = stage, stage.config
        self._streams = Streams(partition)
        self._restored = restore_streams(self._streams, stored)

    def start(self) -> Work:
        work, latest, alarms = self._restored
        self._stage.holdings.partitions[work.partition.number] = self._streams
        self._stage.report.restored(work.partition.number, latest)
        work.on_commit.append(partial(self._stage.report.closed, work.partition.number, alarms))
        del self._restored
        return work

    def lane(self, record: Incoming) -> Hashable:
        return record.key

    def due(self, tick: Tick) -> Iterator[Hashable]:
        streams, limits = self._streams, self._config.limits
        streams.crowded_until = self._stage.holdings.crowded_until(limits.max_waiting_bytes)
        for name in streams.waiting_bytes.copy():
            if (held := streams.held.get(name)) and streams.overdue(held.stream, limits, tick):
                yield name.encode()

    def is_costly(self, lane: Hashable) -> bool:
        held = self._streams.held.get(name_of(cast(bytes | None, lane)))
        return held is not None and is_costly(held.stream.state)

    def turn(self, lane: Hashable, queue: deque[Item]) -> Work:
        stage = self._stage
        return Turn(self._streams, cast(bytes | None, lane), self._config, stage.holdings, stage.report).run(
            queue
        )
