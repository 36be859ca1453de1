"""The second step, once for each table: merge the partitions' sums, and close what all have passed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from netshift.errors import quoted
from netshift.events.book import Book, Cursor
from netshift.events.plan import Plan
from netshift.events.snapshots import Nodes, news_of_nodes, write_snapshot
from netshift.events.sums import NEVER, Report, Status, Sums
from netshift.events.values import EventError


class Closed(NamedTuple):
    stream: str
    start: int
    events: int
    snapshot: bytes


class Refused(NamedTuple):
    sums: Sums
    error: EventError


class Ended(NamedTuple):
    """A stream that gets no more empty snapshots, from `start` on."""

    stream: str
    start: int


class Closer:
    """`listed` is the node table, if there is one."""

    def __init__(self, plan: Plan, book: Book, listed: Nodes) -> None:
        self._plan, self.book, self._listed = plan, book, listed
        self._next_end = NEVER
        self.slowest = 0
        """The partition that the next period waits for."""

    @property
    def status(self) -> Status:
        book, table = self.book, self._plan.table
        crowded = book.open_periods > table.max_open_periods or book.open_pairs > table.max_open_pairs
        marks = {number: replace(mark, recent=mark.recent[-1:]) for number, mark in book.marks.items()}
        return Status(marks, book.watermark, crowded)

    @property
    def has_work(self) -> bool:
        return self._next_end <= self.book.watermark > NEVER

    def merge(self, report: Report) -> list[Refused]:
        book, refused = self.book, []
        for sums in report.sums:
            if error := self._objection(sums):
                refused.append(Refused(sums, error))
            else:
                book.add(sums)
                self._next_end = min(self._next_end, sums.end)
        if report.mark is not None:
            book.mark(report.partition, report.mark)
            # Of two counts the larger is the newer, unless the topic was created again with fewer.
            count = report.mark.partitions
            count = max(book.marks.get(number, report.mark).partitions for number in range(count))
            passed = [book.marks[number].passed if number in book.marks else NEVER for number in range(count)]
            self.slowest = passed.index(min(passed))
            book.advance(passed[self.slowest])
        return refused

    def close(self) -> Iterator[Closed | Refused | Ended]:
        """What the watermark has passed. The book is sound after each item, so the caller may stop at any."""
        if not self.has_work:
            return
        next_end = math.inf
        for stream in list(self.book.periods):
            yield from self._close(stream)
            if stream in self.book.periods:
                next_end = min(next_end, self._next_period(stream)[1])
        self._next_end = next_end

    def _objection(self, sums: Sums) -> EventError | None:
        book, table, limits = self.book, self._plan.table, self._plan.limits
        events = f"{sums.events:,} events of {quoted(sums.stream)}"
        cursor, periods = book.cursors.get(sums.stream), book.periods.get(sums.stream)
        if sums.end <= book.watermark or (cursor is not None and sums.start < cursor.next):
            cause = "the topic gained a partition, or its periods were changed"
            return EventError(f"{events} were summed after their period had closed: {cause}", "late")
        if periods is None and len(book.periods) >= table.max_streams:
            limit = f"events.{self._plan.name}.max_streams = {table.max_streams:,}"
            return EventError(f"{events} would start a stream past {limit}", "limit")
        if not self._fits_calendar(sums):
            return _other_calendar(sums)
        known = periods[sums.start].pairs if periods and sums.start in periods else {}
        if len(known) + len(sums.pairs) > limits.max_edges < len(known.keys() | sums.pairs.keys()):
            limit = f"limits.max_edges = {limits.max_edges:,}"
            return EventError(f"{events} would take their period past {limit}", "limit")
        return None

    def _fits_calendar(self, sums: Sums) -> bool:
        return self._plan.rules(sums.stream).calendar.period(sums.start) == (sums.start, sums.end)

    def _next_period(self, stream: str) -> tuple[int, int]:
        calendar, cursor = self._plan.rules(stream).calendar, self.book.cursors.get(stream)
        since = min(self.book.periods[stream]) if cursor is None else cursor.next
        start, end = calendar.period(since)
        return (start, end) if start == since else calendar.period(end)

    def _close(self, stream: str) -> Iterator[Closed | Refused | Ended]:
        book, most = self.book, self._plan.table.max_empty_periods
        periods = book.periods[stream]
        starts = sorted(periods, reverse=True)
        while stream in book.periods:
            if starts and not self._fits_calendar(periods[starts[-1]]):
                stale = book.take(stream, starts.pop())
                if stream not in book.cursors:
                    book.end(stream)
                yield Refused(stale, _other_calendar(stale))
                continue
            start, end = self._next_period(stream)
            if end > book.watermark:
                return
            cursor = book.cursors.get(stream, Cursor(start))
            if starts and starts[-1] == start:
                yield self._send(book.take(stream, starts.pop()), cursor)
            # A silence that is known to be too long is passed over whole, not filled up to the limit.
            elif cursor.empties + (min([*starts[-1:], book.watermark]) - start) // (end - start) > most:
                book.end(stream)
                yield Ended(stream, start)
            else:
                yield self._send(Sums(stream, start, end), cursor)

    def _send(self, period: Sums, cursor: Cursor) -> Closed:
        book, stream = self.book, period.stream
        if news := news_of_nodes(self._plan, period, self._listed, book.nodes.get(stream, {})):
            book.learn(stream, news)
        learned, due = book.nodes.get(stream, {}), 0 if news else cursor.roster_due
        snapshot, due = write_snapshot(self._plan, period, self._listed, learned, due)
        book.move(stream, Cursor(period.end, 0 if period.pairs else cursor.empties + 1, due))
        return Closed(stream, period.start, period.events, snapshot)


def _other_calendar(sums: Sums) -> EventError:
    return EventError(
        f"{sums.events:,} events of {quoted(sums.stream)} were summed under another `every` or time zone: "
        "give all collectors the same configuration"
    )
