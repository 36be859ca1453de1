"""The parts of split snapshots that wait for their siblings, and which of them belong together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple


class Whole(NamedTuple):
    """Which sending of a snapshot a part belongs to. The same period split another way is another."""

    time: datetime
    parts: int
    revision: int
    attempt: str


@dataclass(frozen=True, slots=True)
class Part:
    """One record of a split snapshot, as it was sent."""

    time: datetime
    parts: int
    number: int
    digest: bytes
    arrived: datetime
    payload: bytes = field(repr=False)
    revision: int = 0
    attempt: str = ""
    order: int = 0  # of arrival, among its siblings
    used: bool = False  # whether it is in an accepted snapshot, and waits only in case that was a mixture

    @property
    def whole(self) -> Whole:
        return Whole(self.time, self.parts, self.revision, self.attempt)


def by_whole(parts: Iterable[Part]) -> dict[Whole, list[Part]]:
    """Each snapshot's parts in order; the snapshot that has been silent longest comes first."""
    groups: dict[Whole, list[Part]] = {}
    for part in sorted(parts, key=lambda part: (part.whole, part.number)):
        groups.setdefault(part.whole, []).append(part)
    return dict(sorted(groups.items(), key=lambda item: last_arrival(item[1])))


def last_arrival(parts: Iterable[Part]) -> datetime:
    return max(part.arrived for part in parts)


def latest_run(siblings: Sequence[Part]) -> list[Part]:
    """The last to arrive, if they are the parts 1, 2, ... in that order; otherwise none.

    Producers send in order as a rule. So without `attempt`, this is the best guess at the latest sending.
    """
    arrivals = sorted(siblings, key=lambda part: (part.order, part.arrived))
    run = arrivals[-arrivals[-1].number :]
    return run if [part.number for part in run] == list(range(1, len(run) + 1)) else []
