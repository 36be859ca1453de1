"""What the filter does about a surprise, so that a shock has no echo and a lasting change becomes normal."""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Flags, Floats

# Periods in a row after which a surprise is the new level.
LASTING_AFTER = 3
# In a period that surprises, the scores beyond this are part of it.
INVOLVED = 2.5
# After a surprise, a score this far the same way shows that part of it has stayed.
LEANING = 1.5
# Periods for which the level before a change is remembered, in case it was a long shock.
REMEMBERED_FOR = 12


class Response(NamedTuple):
    """Each is (N,)."""

    held: Flags  # kept out of the state for now
    lasting: Flags  # taken into the level
    streak: Floats  # signed count of held periods in a row


def respond(scores: Floats, slow: Floats, streak: Floats, sharp: bool, signal: bool) -> Response:
    """`sharp` says that some score is too large for this period alone; `signal`, that some chart signals."""
    involved = sharp & (np.abs(scores) > INVOLVED)
    side = np.sign(scores)
    longer = np.where(side == np.sign(streak), streak + side, side) * involved
    lasting = np.abs(longer) >= LASTING_AFTER
    lasting |= ~involved & (scores * np.sign(streak) > LEANING)
    if signal and not sharp:
        lasting |= np.abs(slow) >= min(INVOLVED, np.abs(slow).max())
    return Response(involved & ~lasting, lasting, longer * ~lasting)


def shift_covariance(chosen: Flags, score: Floats, spread: Floats, contrasts: Floats) -> Floats:
    """A (p, p) covariance under which the chosen directions' errors are no surprise.

    A direction's estimated shift is score / spread^2, with a standard error of 1 / spread.
    """
    known = chosen & (spread > 1e-100)
    error = 1.0 / spread[known]
    variance = (np.square(score[known] * error) + 1.0) * error * error
    moved = contrasts[known]
    return (moved.T * variance) @ moved
