"""What collectors pass to each other and store: partial sums, and how far each partition has come."""

import math
from itertools import islice
from sys import intern
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from netshift.errors import StateError
from netshift.messages.frame import Attribute

FORMAT = 1
NEVER = -math.inf

Attributes = dict[str, Attribute]
Kind = TypeVar("Kind")


class Sums(Struct):
    """Some of the events of one stream and period, added up. Times are in seconds since 1970."""

    stream: str
    start: int
    end: int
    events: int = 0
    pairs: dict[tuple[str, str], float] = {}
    loops: dict[str, int] = {}
    """Self-loops by node, since results count them singly."""
    attributes: dict[tuple[str, str], tuple[float, Attribute]] = {}
    """By node and name: the time of the latest event that gave a value, and that value."""

    def describe(self, node: str, name: str, time: float, value: Attribute) -> None:
        """The latest value holds. Between equal times the spelling decides, so order never matters."""
        known = self.attributes.get((node, name))
        if known is None or time > known[0] or (time == known[0] and repr(value) > repr(known[1])):
            self.attributes[node, name] = time, value

    def add(self, other: "Sums") -> None:
        self.events += other.events
        pairs = self.pairs
        for pair, weight in other.pairs.items():
            if pair in pairs:
                pairs[pair] += weight
            else:  # each id is held once, however many pairs it stands in
                pairs[intern(pair[0]), intern(pair[1])] = weight
        for node, count in other.loops.items():
            self.loops[node] = self.loops.get(node, 0) + count
        for (node, name), (time, value) in other.attributes.items():
            self.describe(node, name, time, value)

    def halves(self) -> list["Sums"]:
        """Or the whole, if it cannot be cut."""
        if max(len(self.pairs), len(self.loops), len(self.attributes)) < 2:
            return [self]
        tables = zip(_halves(self.pairs), _halves(self.loops), _halves(self.attributes), strict=True)
        counts = self.events // 2, self.events - self.events // 2
        place = self.stream, self.start, self.end
        return [Sums(*place, count, *half) for count, half in zip(counts, tables, strict=True)]


class Mark(Struct):
    """Where one partition of the events' topic stands."""

    passed: float = NEVER
    """A promise: this partition adds nothing more to a period that has ended by this time."""
    recent: list[float] = []
    """The times of its latest events, in the order of the log."""
    heard_at: float = NEVER
    """The wall clock's time when the last of them was read."""
    stopped_at: float | None = None
    """The event time at which it fell silent, once it has been idle."""
    idle: bool = False
    partitions: int = 1
    """How many the topic has."""
    pairs: int = 0
    """A count of all the pairs that it has reported, to tell how far the closing lags behind."""


class Report(Struct):
    """A record of the sums topic. The mark comes with the last record of a batch, behind all its sums."""

    partition: int
    sums: list[Sums] = []
    mark: Mark | None = None

    def records(self, max_bytes: int) -> list[bytes]:
        if len(whole := pack(self)) <= max_bytes:
            return [whole]
        sums = self.sums[0].halves() if len(self.sums) == 1 else self.sums
        if len(sums) < 2:
            return [whole]  # a few kilobytes at most; the broker says what to raise
        middle = len(sums) // 2
        first, second = (
            Report(self.partition, sums[:middle]),
            Report(self.partition, sums[middle:], self.mark),
        )
        return first.records(max_bytes) + second.records(max_bytes)


class Status(Struct):
    """A record of the watermarks topic: what the closing collector knows of all partitions."""

    marks: dict[int, Mark] = {}
    watermark: float = NEVER
    """Every partition has passed this time."""
    crowded: bool = False
    """Whether the open periods are past their limits."""


def _halves(table: dict[Any, Any]) -> list[dict[Any, Any]]:
    entries = iter(table.items())
    return [dict(islice(entries, len(table) // 2)), dict(entries)]


def pack(message: Struct) -> bytes:
    """One byte for the format, then MessagePack."""
    return bytes([FORMAT]) + msgspec.msgpack.encode(message)


class NewerFormatError(StateError):
    """A later release wrote this."""


def unpack(data: bytes, kind: type[Kind]) -> Kind:
    """Raises StateError."""
    # Text begins with a larger byte than any format will have.
    if data and FORMAT < data[0] < ord("\t"):
        raise NewerFormatError(f"it is in format {data[0]}, and this release reads up to {FORMAT}: upgrade")
    try:
        if data[:1] == bytes([FORMAT]):
            return msgspec.msgpack.decode(memoryview(data)[1:], type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise StateError(f"it is damaged: {error}") from None
    raise StateError("no collector wrote it")
