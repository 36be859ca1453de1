"""The stage on the user's topic: events in, sums and dead letters out."""

import time
import traceback
from collections import Counter, deque
from collections.abc import Hashable
from functools import partial
from operator import attrgetter

from netshift.errors import quoted
from netshift.events.decoding import Decoder, with_frame
from netshift.events.plan import Plan
from netshift.events.reading import Event, EventReader
from netshift.events.summing import Summer
from netshift.events.sums import Mark, pack, unpack
from netshift.events.values import EventError
from netshift.kafka.client.records import Incoming, Outgoing
from netshift.kafka.stages.collect.registry import Unavailable
from netshift.kafka.stages.collect.statuses import Statuses
from netshift.kafka.store.state_log import StoredPartition
from netshift.kafka.worker.partition import Partition, Source, Work
from netshift.kafka.worker.stage import TURN_SECONDS, Item, Stage, Task, Tick
from netshift.observe.metrics.events import EventMetrics

# Events are small and cheap, so a transaction must hold many to be worth its cost.
_READ_AHEAD = 20_000
# Events between two looks at the clock.
_SLICE = 100
_ENTRY = _SECTION = "mark"


class SummingStage(Stage):
    def __init__(self, plan: Plan, decoder: Decoder, statuses: Statuses, metrics: EventMetrics) -> None:
        name, headers = f"events.{plan.name}", decoder.needs_headers
        self.source = Source(name, plan.topic, foreign=True, read_ahead=_READ_AHEAD, headers=headers)
        self.plan, self.decoder, self.reader = plan, decoder, EventReader(plan)
        self.statuses, self.metrics = statuses, metrics

    def open(self, partition: Partition, stored: StoredPartition) -> Task:
        entry = partition.load(stored).get(_ENTRY)
        return _Summing(self, partition, unpack(entry[_SECTION], Mark) if entry else Mark())


class _Summing(Task):
    def __init__(self, stage: SummingStage, partition: Partition, mark: Mark) -> None:
        self._stage, self._partition, self._name = stage, partition, stage.plan.name
        self._summer = Summer(stage.plan, partition.number, partition.layout.partitions, mark, time.time())
        self._heard = stage.statuses.latest(self._name)

    def holds(self) -> bool:
        return self._summer.must_wait(self._stage.statuses.latest(self._name).status)

    def turn(self, lane: Hashable, queue: deque[Item]) -> Work:
        work = Work(self._partition)
        if queue and not isinstance(queue[0], Tick):
            self._sum(queue, work)
        if queue and isinstance(tick := queue[0], Tick):
            queue.popleft()
            self._tick(tick)
        if (report := self._summer.report(time.time())) is not None and report.mark is not None:
            key = self._name.encode()
            room = self._partition.layout.max_bytes["sums"] - Outgoing("sums", key, None).size
            work.records += [Outgoing("sums", key, value) for value in report.records(room)]
            work.records += self._partition.store(_ENTRY, {_SECTION: pack(report.mark)})
        return work

    def _tick(self, tick: Tick) -> None:
        """Silence counts against the others' progress only if it was confirmed after that was heard of."""
        if tick.read_to is None:
            return
        latest = self._stage.statuses.latest(self._name)
        for heard in (latest, self._heard):
            if heard.at <= tick.read_to:
                self._summer.wait(tick.read_to, heard.status)
                self._heard = latest
                return

    def _sum(self, queue: deque[Item], work: Work) -> None:
        outcomes: Counter[str] = Counter()
        records, events = self._read(queue, work, outcomes)
        refusals, lateness = self._summer.add(events, time.time())
        for at, refusal in refusals.items():
            work.refuse(records[at], refusal.code, str(refusal))
        if refusals:
            records = [record for at, record in enumerate(records) if at not in refusals]
        work.offsets += map(attrgetter("offset"), records)
        filtered = sum(not event.stream for event in events) if self._stage.plan.table.where else 0
        outcomes["filtered"] += filtered
        outcomes["accepted"] = len(events) - filtered - len(refusals)
        work.accepted = outcomes.total()
        outcomes.update(refusal.letter.code for refusal in work.refusals)
        work.on_commit.append(partial(self._stage.metrics.read, self._name, outcomes, lateness))

    def _read(
        self, queue: deque[Item], work: Work, outcomes: Counter[str]
    ) -> tuple[list[Incoming], list[Event]]:
        """The events at the head of the queue, with their records. Other records are accounted for."""
        decode, read = self._stage.decoder.decode, self._stage.reader.read
        records, events = [], []
        deadline, taken = time.perf_counter() + TURN_SECONDS, 0
        while queue and not isinstance(record := queue[0], Tick):
            if not (taken := taken + 1) % _SLICE and time.perf_counter() > deadline:
                break
            value, timestamp = record.value, record.timestamp
            if record.headers and value is not None:
                value = with_frame(value, record.headers)
            try:
                if value is None or (event := read(decode(value, timestamp), timestamp)) is None:
                    outcomes["tombstone" if value is None else "filtered"] += 1
                    work.offsets.append(record.offset)
                else:
                    records.append(record)
                    events.append(event)
            except Unavailable as trouble:
                work.wait = str(trouble)
                break
            except EventError as refusal:
                work.refuse(record, refusal.code, str(refusal))
            except Exception as error:
                reason = f"netshift failed on this event, and the log says where: {quoted(error, 300)}"
                work.refuse(record, "internal", reason, "".join(traceback.format_exception(error)))
            queue.popleft()
        return records, events
