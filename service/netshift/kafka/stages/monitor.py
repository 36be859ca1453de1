"""A stream's turn: its waiting input becomes outputs, dead letters and new state. Nothing here does I/O."""

import time
import traceback
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from netshift.config.kafka import TopicKind
from netshift.config.root import Config
from netshift.errors import SnapshotError, quoted
from netshift.kafka.client.dead_letters import DeadLetter, WorkerRefusal
from netshift.kafka.client.records import Incoming, Outgoing
from netshift.kafka.client.routing import home_partition, librdkafka_partition
from netshift.kafka.store.state_format import RESULT_SECTION, Head, checksum, write_entry
from netshift.kafka.worker.partition import Handled, Held, Partition, Work
from netshift.messages.decode import decode_snapshot
from netshift.monitor.intake import Intake, Stream, dump_stream, expire, receive

_TURN_SECONDS = 0.025


class Lane(NamedTuple):
    """The records of one key on one partition."""

    partition: Partition
    key: bytes | None


# A lane's item is a record, or the moment at which to look for parts that are overdue.
Item = Incoming | datetime


class _Refusal(Exception):
    def __init__(self, code: WorkerRefusal, reason: str) -> None:
        super().__init__(reason)
        self.code = code


@dataclass
class Rules:
    """What holds for every turn. `may_forward` is cleared when the broker denies that right."""

    config: Config
    partitions: int
    max_bytes: dict[TopicKind, int]
    may_forward: bool = True


class Turn:
    """Takes from a lane for a short while, then stores the stream once for all that it took."""

    def __init__(
        self, lane: Lane, rules: Rules, count_streams: Callable[[], int], timed: Callable[[float], None]
    ) -> None:
        self._partition, self._key = lane
        self._rules, self._count_streams, self._timed = rules, count_streams, timed
        self._name = (lane.key or b"").decode(errors="surrogateescape")
        self._before = self._partition.streams.get(self._name)
        self._stream, self._head = self._before or Held(Stream(), Head())
        self._part_offsets = dict(self._head.part_offsets)
        self._offset, self._latest_result = self._head.offset, b""
        self._work = Work(self._partition, accepted_at=self._head.accepted_at)

    def run(self, queue: deque[Item]) -> Work:
        stream_before = self._stream
        started = now = time.perf_counter()
        while queue and now - started < _TURN_SECONDS:
            if isinstance(item := queue.popleft(), datetime):
                if intake := expire(self._stream, self._rules.config.limits, item):
                    self._take(intake, None)
            else:
                self._handle(item)
                self._timed(time.perf_counter() - now)
            now = time.perf_counter()
        try:
            if self._stream is not stream_before:
                self._store(stream_before)
        except Exception as error:
            records = [handled.record for handled in self._work.handled if handled.record is not None]
            self._work = Work(self._partition)
            for record in records:
                self._fail(record, error)
        return self._work

    def _handle(self, record: Incoming) -> None:
        config, payload = self._rules.config, record.value or b""
        try:
            frame = decode_snapshot(payload, config.limits)
            self._check_key(frame.stream)
            if not self._forwarded(record):
                self._check_stream()
                self._take(receive(self._stream, frame, payload, config, datetime.now(UTC)), record)
        except (SnapshotError, _Refusal) as refusal:
            self._refuse(record, refusal.code, str(refusal))
        except Exception as error:
            self._fail(record, error)

    def _check_key(self, stream: str) -> None:
        if self._name != stream or self._key is None:
            found = "has no key" if self._key is None else f"has the key {quoted(self._name)}"
            raise _Refusal(
                "key",
                f"the record {found}, but its key must be its stream's id, {quoted(stream)}, as plain UTF-8 "
                "(with kcat: -k ID)",
            )

    def _forwarded(self, record: Incoming) -> bool:
        """Pass a record on to its stream's partition if a default librdkafka producer put it here.

        Such a producer always picks the same partition, so the order holds. Of others that is not known.
        """
        key, here, count = self._key or b"", self._partition.number, self._rules.partitions
        if (home := home_partition(key, count)) == here:
            return False
        onward = Outgoing("snapshots", key, record.value, home)
        fits = onward.size <= self._rules.max_bytes["snapshots"]
        if not (self._rules.may_forward and fits and librdkafka_partition(key, count) == here):
            raise _Refusal(
                "partition",
                f"the stream {quoted(self._name)} lives on partition {home} of {count}, not {here}: let the "
                "producer hash the key as Java's does (kcat and librdkafka: -X partitioner=murmur2_random)",
            )
        self._work.records.append(onward)
        self._work.handled.append(Handled(record, "forwarded"))
        return True

    def _check_stream(self) -> None:
        if (problem := self._partition.blocked.get(self._name)) is not None:
            raise _Refusal("state", problem)
        if self._before is None:
            self._rules.config.limits.check("max_streams", self._count_streams() + 1, "streams on one worker")

    def _take(self, intake: Intake, record: Incoming | None) -> None:
        """Adopt an intake, unless one of its outputs cannot be written."""
        outputs = [Outgoing("results", self._key, intake.result.to_json())] if intake.result else []
        outputs += [Outgoing("alarms", self._key, alarm.to_json()) for alarm in intake.alarms]
        for output in outputs:
            if output.size > (limit := self._rules.max_bytes[output.kind]):
                raise _Refusal(
                    "output",
                    f"its output has {output.size:,} bytes, and the {output.kind} topic takes {limit:,}: "
                    "raise that topic's max.message.bytes, or use fewer terms or shorter attribute values",
                )
        letters = []
        for payload, error in intake.refusals:
            own = record is not None and payload is record.value
            offset = record.offset if record and own else self._part_offsets.get(checksum(payload), -1)
            letters.append(self._dead_letter(payload, error.code, str(error), offset))
        if intake.stream is not self._stream:
            self._stream = intake.stream
            self._offset = self._offset if record is None else record.offset
            if record is not None and intake.outcome == "part":
                self._part_offsets[checksum(record.value or b"")] = record.offset
        if intake.result is not None:
            self._latest_result, self._work.accepted_at = outputs[0].value or b"", time.time()
        self._work.records += outputs
        self._note(Handled(record, intake.outcome, intake.result, intake.alarms, tuple(letters)))

    def _store(self, since: Stream) -> None:
        changes = dump_stream(self._stream, since)
        if self._latest_result:
            changes[RESULT_SECTION] = self._latest_result
        waiting = [checksum(part.payload) for part in self._stream.pending]
        part_offsets = {name: self._part_offsets.get(name, -1) for name in waiting}
        head = Head(self._head.sections, self._offset, self._work.accepted_at, part_offsets)
        head, records = write_entry(
            ("stream", self._name), head, changes, self._partition.number, self._rules.max_bytes["state"]
        )
        self._work.records += records
        self._partition.hold(self._name, Held(self._stream, head))

    def _fail(self, record: Incoming, error: Exception) -> None:
        reason = f"netshift failed on this snapshot, and the worker's log says where: {quoted(error, 300)}"
        self._refuse(record, "internal", reason, "".join(traceback.format_exception(error)))

    def _refuse(self, record: Incoming, code: str, reason: str, failure: str | None = None) -> None:
        letter = self._dead_letter(record.value, code, reason, record.offset)
        self._note(Handled(record, "refused", dead_letters=(letter,), failure=failure))

    def _dead_letter(self, payload: bytes | None, code: str, reason: str, offset: int) -> DeadLetter:
        origin = f"{self._rules.config.kafka.topic('snapshots')}/{self._partition.number}/{offset}"
        return DeadLetter(self._key, payload, code, reason, origin)

    def _note(self, handled: Handled) -> None:
        for letter in handled.dead_letters:
            self._work.records += letter.records(self._rules.max_bytes["dead-letters"])
        self._work.handled.append(handled)
