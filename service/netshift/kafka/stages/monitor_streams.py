"""The streams that a worker holds, by partition."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from netshift.config.limits import Limits
from netshift.kafka.store.state_format import Head
from netshift.kafka.worker.partition import Partition
from netshift.kafka.worker.stage import Tick
from netshift.monitor.intake import Intake, Stream, expire, give_up
from netshift.periods.parts import by_whole, last_arrival


class Held(NamedTuple):
    """A stream, and the head that its stored form has once all finished work is committed."""

    stream: Stream
    head: Head


@dataclass(eq=False)
class Streams:
    """One partition's streams. `blocked` gives the reason for each whose stored state cannot be used."""

    partition: Partition
    held: dict[str, Held] = field(default_factory=dict)
    blocked: dict[str, str] = field(default_factory=dict)
    # The bytes of parts that wait for their siblings, for each stream that has any.
    waiting_bytes: dict[str, int] = field(default_factory=dict)
    # Split snapshots that have been silent since then must make room for others.
    crowded_until: datetime | None = None

    def hold(self, name: str, held: Held) -> None:
        if held.head.sections:
            self.held[name] = held
        else:
            self.held.pop(name, None)
        if held.stream.pending:
            self.waiting_bytes[name] = sum(len(part.payload) for part in held.stream.pending)
        else:
            self.waiting_bytes.pop(name, None)

    def overdue(self, stream: Stream, limits: Limits, tick: Tick) -> Intake | None:
        """Gives up the parts that have waited too long, or that the worker has no room for."""
        if (until := self.crowded_until) is not None:
            wholes = by_whole(stream.pending).values()
            if silent := [part for parts in wholes if last_arrival(parts) <= until for part in parts]:
                why = f"all waiting parts passed limits.max_waiting_bytes = {limits.max_waiting_bytes:,}"
                return give_up(stream, silent, why)
        # The time up to which the input is read, for a part that waits in the backlog is not overdue.
        read_to = max(tick.read_to or 0, min(tick.latest_timestamp, tick.now))
        return expire(stream, limits, datetime.fromtimestamp(read_to, UTC))


class Holdings:
    """All running partitions. Any thread may ask for their totals."""

    def __init__(self) -> None:
        self.partitions: dict[int, Streams] = {}

    def streams(self) -> int:
        return sum(len(streams.held) for streams in self.partitions.copy().values())

    def blocked(self) -> int:
        return sum(len(streams.blocked) for streams in self.partitions.copy().values())

    def crowded_until(self, most_bytes: int) -> datetime | None:
        """How many of the longest silent split snapshots must go for the rest to fit, as a time."""
        running = self.partitions.copy().values()
        if (excess := sum(sum(each.waiting_bytes.copy().values()) for each in running) - most_bytes) <= 0:
            return None
        held = (each.held.get(name) for each in running for name in each.waiting_bytes.copy())
        wholes = (parts for each in held if each for parts in by_whole(each.stream.pending).values())
        for parts in sorted(wholes, key=last_arrival):
            if (excess := excess - sum(len(part.payload) for part in parts)) <= 0:
                return last_arrival(parts)
        return None
