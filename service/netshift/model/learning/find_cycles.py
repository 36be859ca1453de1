"""Which cycles a stream has: those of the calendar are tried first, and then any other length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from netshift.arrays import Floats, Ints
from netshift.config.interval import UNIT_SECONDS, Interval
from netshift.config.profile import LONGEST_CYCLE
from netshift.model.learning.robust import by_phase, group_sums, median_where
from netshift.model.seasons import Shape

# A cycle must make the past this much more likely, as a logarithm, when each repeat is predicted from the others.
# A series with no cycle passes that about once in 300 tries. A stream tries again and again, so the bar rises with its age.
LEAST_EVIDENCE = 7.0
# The coefficients that are searched, beside the level: the most precise ones.
MOST_SERIES = 6
# Of other lengths, those up to this are tried, at this chance of a false find.
LONGEST_SEARCHED, SEARCH_CHANCE = 200, 1e-5
# A day or a week is judged, and a week is modelled, at no finer steps than hours.
_HOURS = 24
# The autocorrelations that errors may have, the parts of a cycle that may be real, and the errors' t distribution.
_AUTOCORRELATIONS, _SHRINKAGES, _TAIL = np.array([0.0, 0.4, 0.7, 1.0]), (0.5, 1.0), 4.0


class Calendar(NamedTuple):
    """The cycles that people and machines keep to, in periods of a stream's interval."""

    lengths: tuple[int, ...]  # shortest first
    per_day: int  # 0 unless periods divide a day

    @classmethod
    def of(cls, interval: Interval | None) -> "Calendar":
        if interval is None:
            return cls((), 0)
        spans = [UNIT_SECONDS[unit] for unit in "hdw"] + [
            52 * UNIT_SECONDS["w"]
            if interval.unit == "w"
            else 12 * UNIT_SECONDS["mo"] * (interval.unit == "mo")
        ]
        lengths = [span // interval.seconds for span in spans if span % interval.seconds == 0]
        day = UNIT_SECONDS["d"]
        return cls(
            tuple(length for length in lengths if 2 <= length <= LONGEST_CYCLE),
            day // interval.seconds * (day % interval.seconds == 0),
        )

    def stride(self, length: int) -> int:
        """The periods in an hour, for a cycle of whole days in periods that divide one; otherwise 1."""
        hourly = self.per_day and length % self.per_day == 0 and self.per_day % _HOURS == 0
        return self.per_day // _HOURS if hourly else 1

    def is_likely(self, length: int, shorter: Sequence[Shape]) -> bool:
        """Whether to allow for a cycle before it can be judged. A week of short periods is dear, and needs a day first."""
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
    span, shapes = int(position[-1] - position[0]) + 1, []
    for length in sorted({*calendar.lengths, *known}):
        stride = calendar.stride(length)
        if length in known or (
            span >= 2 * length
            and cycle_evidence(values, variance, position, length, stride)
            > LEAST_EVIDENCE + np.log2(min(max(len(position) / length / 4, 1), 16))
        ):
            shapes += calendar.shapes(length, True)
            values = _without(values, position, length)
        elif span < 3 * length and calendar.is_likely(length, shapes):
            shapes += calendar.shapes(length, False)
    if not shapes and (length := search_cycle(values, position)):
        shapes = [Shape(length)]
    return shapes


def _without(values: Floats, position: Ints, length: int) -> Floats:
    table, there = by_phase(values, position % length, length)
    return values - median_where(table, there)[position % length]


def cycle_evidence(values: Floats, variance: Floats, position: Ints, length: int, stride: int) -> float:
    """The log of the cross-validated likelihood ratio of a cycle against none, for the level or the best other series.

    Each value, less its local level, is predicted by the median of its phase in the other repeats. Both models have
    AR(1) errors from a t distribution, so neither drift nor a few shocks pass for a cycle.
    """
    steps, group = np.unique(position // stride, return_inverse=True)
    sizes, phases = np.bincount(group)[:, None], length // stride
    values, variance = (
        group_sums(values, group, len(steps)) / sizes,
        group_sums(variance, group, len(steps)) / sizes**2,
    )
    left = values - _local_level(values, steps, phases)
    others = _median_of_others(left, steps % phases, phases)
    floor = 0.25 * np.minimum(variance, np.median(variance, axis=0) * 100) + 1e-300
    cyclic = np.min([_cost(left - part * others, floor) for part in _SHRINKAGES], axis=0)
    searched = np.log(values.shape[1]) * (np.arange(values.shape[1]) > 0)
    return float((_cost(left, floor) - cyclic - searched).max())


def _local_level(values: Floats, steps: Ints, window: int) -> Floats:
    """A line, and about it the mean over one whole cycle of values that are clipped to their usual range."""
    values = np.clip(values, *np.quantile(values, [0.03, 0.97], axis=0))
    start = np.clip(steps - window // 2, steps[0], max(steps[-1] + 1 - window, steps[0]))
    first, last = steps.searchsorted(start), steps.searchsorted(start + window)
    sums = np.concatenate(
        [np.zeros((1, values.shape[1] + 1)), np.column_stack([steps - steps[0], values]).cumsum(0)]
    )
    means = (sums[last] - sums[first]) / (last - first)[:, None]
    middle, level = means[:, :1], means[:, 1:]
    slope = (level[-1] - level[0]) / max(middle[-1, 0] - middle[0, 0], 1.0)
    result: Floats = level + slope * ((steps - steps[0])[:, None] - middle)
    return result


def _median_of_others(values: Floats, phase: Ints, phases: int) -> Floats:
    """For each row, the median of the other rows of its phase, or 0 if there are none."""
    table, there = by_phase(values, phase, phases)
    ordered = np.sort(np.where(there, table, np.inf), axis=0)
    ordered = np.concatenate([ordered, ordered[-1:]])
    others, columns = np.bincount(phase, minlength=phases)[phase, None] - 1, np.arange(values.shape[1])
    middle = np.zeros_like(values)
    for rank in (np.maximum(others - 1, 0) // 2, others // 2):
        at = ordered[rank, phase[:, None], columns]
        middle += np.where(at < values, at, ordered[rank + 1, phase[:, None], columns]) / 2
    return np.where(others > 0, middle, 0.0)


def _cost(errors: Floats, floor: Floats) -> Floats:
    """Minus the log-likelihood of each series, at the best autocorrelation and scale."""
    squares = np.square(errors[1:] - _AUTOCORRELATIONS[:, None, None] * errors[:-1])
    scale = squares.mean(1, keepdims=True)
    for _ in range(8):
        scale = ((_TAIL + 1) * squares / (_TAIL + squares / (scale + floor[1:]))).mean(1, keepdims=True)
    scale = scale + floor[1:]
    cost: Floats = (np.log(scale) + (_TAIL + 1) * np.log1p(squares / scale / _TAIL)).sum(1).min(0) / 2
    return cost


def search_cycle(values: Floats, position: Ints) -> int | None:
    """The length of a cycle that explains most of some series' changes, beyond doubt, by an F test."""
    adjacent = np.diff(position) == 1
    changes, phases, count = np.diff(values, axis=0)[adjacent], position[1:][adjacent], int(adjacent.sum())
    lengths = range(2, min(LONGEST_SEARCHED, count // 4) + 1)
    if not lengths:
        return None
    changes = changes - changes.mean(0)
    scatter = np.square(changes).sum(0) + 1e-300
    best, least_chance = None, SEARCH_CHANCE / len(lengths) / changes.shape[1]
    for length in lengths:
        sums, sizes = (
            group_sums(changes, phases % length, length),
            np.bincount(phases % length, minlength=length),
        )
        explained = min(
            float(((sums * sums / np.maximum(sizes, 1)[:, None]).sum(0) / scatter).max()), 1 - 1e-9
        )
        ratio = explained / (1 - explained) * (count - length) / (length - 1)
        # Differencing moves variance to short cycles, by a factor of two at most.
        chance = fdtrc(length - 1, count - length, ratio / 2)
        if explained > 0.5 and chance < least_chance:
            best, least_chance = length, chance
    return best
