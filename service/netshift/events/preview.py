"""What the collector would make of a sample, by the same steps and with no Kafka."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from netshift.events.book import Book
from netshift.events.closing import Closed, Closer
from netshift.events.plan import Plan
from netshift.events.reading import Event, EventReader
from netshift.events.snapshots import Nodes
from netshift.events.summing import Summer
from netshift.events.sums import Mark, Report
from netshift.events.values import EventError

# A sample may span years. Periods past this many are not made.
MOST_SNAPSHOTS = 20_000


class Sampled(NamedTuple):
    fields: dict[str, Any]
    timestamp: float


class Preview(NamedTuple):
    snapshots: list[Closed]
    outcomes: Counter[str]
    reasons: dict[str, str]
    """The first reason for each outcome that is a refusal."""
    times: list[float]
    lateness: float


def preview(plan: Plan, sample: Mapping[int, Sequence[Sampled]], listed: Nodes, now: float) -> Preview:
    """`sample` holds each partition's events in order. Every period that they reach is closed."""
    reader, closer = EventReader(plan), Closer(plan, Book(), listed)
    refusals: list[EventError] = []
    outcomes: Counter[str] = Counter()
    times, lateness = [], 0.0
    for number, records in sample.items():
        events: list[Event] = []
        for fields, timestamp in records:
            try:
                event = reader.read(fields, timestamp)
            except EventError as refusal:
                refusals.append(refusal)
                continue
            outcomes["accepted" if event and event.stream else "filtered"] += 1
            events += [event] if event else []
        summer = Summer(plan, number, len(sample), Mark(), now)
        judged = summer.add(events, now)
        refusals += judged.refusals.values()
        outcomes["accepted"] -= len(judged.refusals)
        times += [event.time for event in events if event.stream]
        lateness = max(lateness, judged.lateness)
        if report := summer.report(now):
            for sums, error in closer.merge(Report(number, report.sums)):
                refusals += [error] * sums.events
                outcomes["accepted"] -= sums.events
    outcomes.update(refusal.code for refusal in refusals)
    reasons: dict[str, str] = {refusal.code: str(refusal) for refusal in reversed(refusals)}
    return Preview(_close_all(closer), +outcomes, reasons, times, lateness)


def _close_all(closer: Closer) -> list[Closed]:
    ends = [period.end for periods in closer.book.periods.values() for period in periods.values()]
    closer.book.advance(max(ends, default=0))
    snapshots = []
    for outcome in closer.close():
        if isinstance(outcome, Closed):
            snapshots.append(outcome)
        if len(snapshots) == MOST_SNAPSHOTS:
            break
    return sorted(snapshots, key=lambda each: (each.start, each.stream))
