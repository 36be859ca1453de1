"""What a surprise was: an outlier, a lasting change, or the end of one, by their likelihoods.

This is the monitoring of West and Harrison (1997, chapter 11), with the kinds of Harrison and Stevens (1976).
"""

import math
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from netshift.arrays import Flags, Floats, Ints
from netshift.model.dynamics import GaussianState
from netshift.model.kalman import Estimate

# Periods in a row after which a surprise is the new level; and visits in a row, for one phase of a cycle.
LASTING_AFTER = 3
# In a period that surprises, the scores beyond this are part of it.
INVOLVED = 2.5
# Most surprises pass: the odds that one is gone in the next period.
_ODDS_OF_PASSING = 7 / 3
# What stays of one is this part of its first score, give or take that part.
_STAYS, _STAYS_WITHIN = 0.8, 0.4
# The log odds at which the level from before a change is taken to be back.
RETURN_EVIDENCE = 2.5

Verdict = Literal["ordinary", "outlier", "lasting"]


class Surprise(Struct, frozen=True):
    """A run of periods that are being kept out of the state."""

    member: int  # which of the N innovations led it
    score: float
    periods: int
    signalled: bool
    outage: bool  # whether nothing has flowed in any of them


class Change(Struct, frozen=True):
    """The latest lasting change."""

    shift: Floats  # (p,)
    age: int  # periods since
    former: GaussianState | None  # the filter as it would be without it, for a while
    dispersion: float  # and its dispersion
    recovery: bool  # whether it undid the change before it, so that going back would be a relapse

    def resized(self, origin: Ints, shift: Floats, variance: Floats) -> "Change":
        """For new coefficients: with this `shift`, and this variance for them in the former filter."""
        return replace(self, shift=shift, former=self.former and self.former.resized(origin, variance))


def intervene(
    pending: Surprise | None, scores: Floats, outlying: bool, signal: bool, empty: bool
) -> tuple[Verdict, Surprise | None]:
    """The verdict on a period, and the surprise that is still open after it.

    `outlying` says that some of the (N,) scores is too large for one period; `signal`, that some chart
    signals. A signal without an outlier has built up over several periods, so it is lasting at once. Nothing
    lasting is ever learned from an `empty` period: an outage is not a level.
    """
    lead = 1 + int(abs(scores[1:]).argmax())
    if pending is not None:
        score = scores.item(pending.member)
        goes_on = has_stayed(score, pending.score) or (
            outlying and score * pending.score > -abs(pending.score)
        )
        if goes_on or (empty and pending.outage):
            run = Surprise(
                pending.member, pending.score, pending.periods + 1, pending.signalled or signal, empty
            )
            if empty or run.periods < LASTING_AFTER:
                return "outlier", run
            return "lasting" if run.signalled else "ordinary", None
    if outlying or (signal and empty):
        return "outlier", Surprise(lead, scores.item(lead), 1, signal, empty)
    return "lasting" if signal else "ordinary", None


def has_stayed(score: float, first: float) -> bool:
    """Whether a score is likelier to be what stays of a surprise of size `first` than to be N(0, 1).

    What stays is N(0.8 first, 1 + (0.4 first)^2), and must overcome the odds that a surprise passes.
    """
    variance = 1 + (_STAYS_WITHIN * first) ** 2
    log_ratio = (score * score - (score - _STAYS * first) ** 2 / variance - math.log(variance)) / 2
    return score * first > 0 and log_ratio > math.log(_ODDS_OF_PASSING)


def log_odds(shift: Floats, estimate: Estimate) -> float:
    """The log-likelihood ratio of a forecast moved by d against the one made: d' score - d' S^-1 d / 2."""
    return float(shift.dot(estimate.score) - shift.dot(estimate.precision).dot(shift) / 2)


def part_along(moved: Floats, shift: Floats, precision: Floats) -> float:
    """How much of `shift` a move holds: m' S^-1 d / d' S^-1 d."""
    weighted = precision.dot(shift)
    return float(moved.dot(weighted) / max(shift.dot(weighted), 1e-300))


def shift_covariance(chosen: Flags, score: Floats, std_error: Floats, contrasts: Floats) -> Floats:
    """A (p, p) covariance under which the chosen contrasts' innovations are no surprise.

    A contrast's estimated shift is score / std_error^2, with a standard error of 1 / std_error.
    """
    known = chosen & (std_error > 1e-100)
    error = 1.0 / std_error[known]
    variance = (np.square(score[known] * error) + 1.0) * error * error
    moved = contrasts[known]
    return (moved.T * variance) @ moved
