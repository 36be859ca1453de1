"""Which cycles a stream has: those of the calendar are tried first, and then any other length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats, Ints
from netshift.config.interval import UNIT_SECONDS, Interval
from netshift.config.profile import LONGEST_CYCLE
from netshift.model.learning.cycle_evidence import cycle_evidence, search_cycle
from netshift.model.learning.robust import by_phase, median_where
from netshift.model.seasons import Shape

# A cycle must make the past this much more likely, as a logarithm, when each repeat is predicted from the
# others. A series with no cycle passes that about once in 300 tries.
LEAST_EVIDENCE = 7.0
# A stream tries again each time its age doubles, so the bar rises by 1 for each doubling between these
# numbers of repeats.
_BAR_RISES_FROM, _BAR_RISES_UNTIL = 4, 64
# A cycle that has only just begun is looked for in this many repeats, and needs this much evidence.
_NEW_REPEATS, _NEW_EVIDENCE = 6, 12.0
# The coefficients that are searched, beside the level: the most precise ones.
MOST_SERIES = 6
# A day or a week is judged, and a week is modelled, at no finer steps than hours.
_HOURS = 24


class Calendar(NamedTuple):
    """The cycles that people and machines keep to, in periods of a stream's interval."""

    lengths: tuple[int, ...]  # shortest first
    per_day: int  # 0 unless periods divide a day

    @classmethod
    def of(cls, interval: Interval | None) -> "Calendar":
        """The hour, the day, the week and the year, as far as they are whole numbers of periods."""
        if interval is None:
            return cls((), 0)
        year = {"w": 52 * UNIT_SECONDS["w"], "mo": 12 * UNIT_SECONDS["mo"]}.get(interval.unit, 0)
        day, seconds = UNIT_SECONDS["d"], interval.seconds
        spans = (UNIT_SECONDS["h"], day, UNIT_SECONDS["w"], year)
        lengths = (span // seconds for span in spans if span % seconds == 0)
        per_day = 0 if day % seconds else day // seconds
        return cls(tuple(length for length in lengths if 2 <= length <= LONGEST_CYCLE), per_day)

    def stride(self, length: int) -> int:
        """The periods in an hour, for a cycle of whole days in periods that divide one; otherwise 1."""
        hourly = self.per_day and length % self.per_day == 0 and self.per_day % _HOURS == 0
        return self.per_day // _HOURS if hourly else 1

    def is_likely(self, length: int, shorter: Sequence[Shape]) -> bool:
        """Whether to allow for a cycle before it can be judged.

        A week of periods shorter than an hour is dear, and needs a day first.
        """
        has_day = any(shape.confirmed and shape.length == self.per_day for shape in shorter)
        return self.per_day > 1 and (
            length == self.per_day or (length == 7 * self.per_day and (has_day or self.per_day <= _HOURS))
        )

    def configured(self, length: int, lengths: Sequence[int]) -> list[Shape]:
        """A configured week gets a day beneath it, so that its seven days pool what they share."""
        needs_day = self.per_day > 1 and length == 7 * self.per_day and self.per_day not in lengths
        return (self.shapes(self.per_day, True) if needs_day else []) + self.shapes(length, True)

    def shapes(self, length: int, confirmed: bool) -> list[Shape]:
        """A day of short periods has a table by hours beneath its own, which lets neighbours pool."""
        stride = self.stride(length)
        finer = [Shape(length, 1, confirmed)] * (stride > 1 and length == self.per_day and confirmed)
        return [Shape(length, stride, confirmed), *finer]


def find_cycles(
    values: Floats, variance: Floats, position: Ints, calendar: Calendar, known: Sequence[int]
) -> list[Shape]:
    """The shapes to model, from (T, k) series with these sampling variances.

    `known` lengths stay. A day or a week that has not been seen twice is kept as likely, but not confirmed.
    """
    precise = np.argsort(np.median(variance[:, 1:], axis=0) / (values[:, 1:].var(0) + 1e-300))[:MOST_SERIES]
    values, variance = (each[:, [0, *(1 + precise)]] for each in (values, variance))
    span = int(position[-1] - position[0]) + 1
    shapes: list[Shape] = []
    for length in sorted({*calendar.lengths, *known}):
        stride, repeats = calendar.stride(length), len(position) / length
        bar = LEAST_EVIDENCE + np.log2(np.clip(repeats, _BAR_RISES_FROM, _BAR_RISES_UNTIL) / _BAR_RISES_FROM)
        if length in known or (
            span >= 2 * length and cycle_evidence(values, variance, position, length, stride) > bar
        ):
            shapes += calendar.shapes(length, True)
            values = _without(values, position, length)
        elif span < 3 * length and calendar.is_likely(length, shapes):
            shapes += calendar.shapes(length, False)
    # Beyond a week of days there may be a fortnight. Shorter periods have too few repeats to search.
    other = search_cycle(values, position) if not shapes or calendar.per_day == 1 else None
    if other and all(other > shape.length and other % shape.length == 0 for shape in shapes):
        shapes.append(Shape(other))
    return shapes


def start_of_new_cycle(
    values: Floats, variance: Floats, position: Ints, calendar: Calendar, shapes: Sequence[Shape]
) -> int:
    """The first row of a latest stretch whose level has a cycle of the calendar beyond `shapes`, or else 0.

    Over a long past that lacks it, such a cycle is outvoted in every phase.
    """
    level, found = values[:, :1], {shape.length for shape in shapes}
    for length in calendar.lengths:
        first = int(position.searchsorted(position[-1] - _NEW_REPEATS * length, "right"))
        if length in found:
            level = _without(level, position, length)
        elif 2 * length <= len(position) - first <= first:
            latest = level[first:], variance[first:, :1], position[first:]
            if cycle_evidence(*latest, length, calendar.stride(length)) > _NEW_EVIDENCE:
                return first
    return 0


def _without(values: Floats, position: Ints, length: int) -> Floats:
    table, there = by_phase(values, position % length, length)
    return values - median_where(table, there)[position % length]
