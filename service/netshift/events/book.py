"""All that the closing step remembers. It is stored whole now and then, and as changes between."""

from collections.abc import Iterable

from msgspec import Struct

from netshift.events.sums import NEVER, Attributes, Mark, Sums, pack, unpack

# What one pair, node or stream takes when stored, roughly.
_ITEM_BYTES = 32
# A stored change costs a restore this much at least, so that many small ones also lead to a rewrite.
_LEAST_CHANGE_BYTES = 2**10
_LEAST_LOG_BYTES = 2**17


class Cursor(Struct, frozen=True):
    """Where a stream's snapshots stand."""

    next: int
    """The start of the period that is sent next."""
    empties: int = 0
    """Empty snapshots in a row."""
    roster_due: int = 0
    """Bytes of edges to send before an unchanged, large roster is sent again."""


class Change(Struct):
    """Applied in this order. The whole book is one change to an empty book."""

    marks: dict[int, Mark] = {}
    watermark: float = NEVER
    sums: list[Sums] = []
    taken: list[tuple[str, int]] = []
    ended: list[str] = []
    cursors: dict[str, Cursor] = {}
    nodes: dict[str, dict[str, Attributes]] = {}


class Book:
    """Each method that changes it also notes the change for `store`."""

    def __init__(self, stored: Iterable[bytes] = ()) -> None:
        self.marks: dict[int, Mark] = {}
        self.watermark = NEVER
        self.periods: dict[str, dict[int, Sums]] = {}
        """The open periods by stream and start. A stream that has none open stands here too."""
        self.cursors: dict[str, Cursor] = {}
        self.nodes: dict[str, dict[str, Attributes]] = {}
        self.open_periods = self.open_pairs = 0
        self._change = Change()
        self._stored = self._stored_bytes = 0
        for data in stored:
            self._apply(unpack(data, Change))
            self._count(data)
        self._change = Change()

    @property
    def changed(self) -> bool:
        return self._change != Change()

    def mark(self, partition: int, mark: Mark) -> None:
        self.marks[partition] = self._change.marks[partition] = mark

    def advance(self, watermark: float) -> None:
        self.watermark = self._change.watermark = max(watermark, self.watermark)

    def add(self, sums: Sums) -> None:
        periods = self.periods.setdefault(sums.stream, {})
        if (period := periods.get(sums.start)) is None:
            period = periods[sums.start] = Sums(sums.stream, sums.start, sums.end)
            self.open_periods += 1
        self.open_pairs -= len(period.pairs)
        period.add(sums)
        self.open_pairs += len(period.pairs)
        self._change.sums.append(sums)

    def take(self, stream: str, start: int) -> Sums:
        period = self.periods[stream].pop(start)
        self.open_periods -= 1
        self.open_pairs -= len(period.pairs)
        self._change.taken.append((stream, start))
        return period

    def end(self, stream: str) -> None:
        """Forget all of a stream but its open periods."""
        for table in (self.cursors, self.nodes, self._change.cursors, self._change.nodes):
            table.pop(stream, None)
        if not self.periods.get(stream):
            self.periods.pop(stream, None)
        self._change.ended.append(stream)

    def move(self, stream: str, cursor: Cursor) -> None:
        self.periods.setdefault(stream, {})
        self.cursors[stream] = self._change.cursors[stream] = cursor

    def learn(self, stream: str, nodes: dict[str, Attributes]) -> None:
        for table in (self.nodes, self._change.nodes):
            table.setdefault(stream, {}).update(nodes)

    def store(self) -> dict[int, bytes | None]:
        """The numbered pieces to write, where None deletes one. `Book` takes them back in their order."""
        change, self._change = self._change, Change()
        items = self.open_pairs + self.open_periods + len(self.cursors) + sum(map(len, self.nodes.values()))
        pieces: dict[int, bytes | None] = {}
        # Rewriting only when the changes outweigh the whole keeps the cost of an event constant.
        if self._stored_bytes > max(3 * _ITEM_BYTES * items, _LEAST_LOG_BYTES):
            pieces = dict.fromkeys(range(self._stored))
            sums = [period for periods in self.periods.values() for period in periods.values()]
            change = Change(self.marks, self.watermark, sums, cursors=self.cursors, nodes=self.nodes)
            self._stored = self._stored_bytes = 0
        pieces[self._stored] = data = pack(change)
        self._count(data)
        return pieces

    def _count(self, data: bytes) -> None:
        self._stored += 1
        self._stored_bytes += max(len(data), _LEAST_CHANGE_BYTES)

    def _apply(self, change: Change) -> None:
        self.marks |= change.marks
        self.advance(change.watermark)
        for sums in change.sums:
            self.add(sums)
        for place in change.taken:
            self.take(*place)
        for stream in change.ended:
            self.end(stream)
        for stream, cursor in change.cursors.items():
            self.move(stream, cursor)
        for stream, nodes in change.nodes.items():
            self.learn(stream, nodes)
        self._change = Change()
