"""What a snapshot's weights say about the family, and which weights a family allows."""

import numpy as np

from netshift.arrays import Floats, smallest
from netshift.config.profile import FamilyName
from netshift.errors import SnapshotError, quoted
from netshift.messages.frame import Frame

# Each can stand for the ones before it, so a choice only ever moves to the right.
_GENERALITY: list[FamilyName] = ["bernoulli", "poisson", "gamma", "gaussian"]
REASONS: dict[FamilyName, str] = {
    "bernoulli": "no pair has had a weight above 1",
    "poisson": "the weights are counts",
    "gamma": "the weights are positive amounts. It watches their size, not their number or an outage; "
    'to watch their total, set family = "poisson"',
    "gaussian": "the weights are amounts of either sign",
}


def choose_family(weights: Floats, so_far: FamilyName | None) -> FamilyName:
    """One stray fraction or minus sign is not enough to change a choice."""
    found: FamilyName = "bernoulli" if (weights == 1).all() else "poisson"
    if 2 * np.count_nonzero(weights % 1) > len(weights):
        signed = so_far in (None, "bernoulli") or 10 * np.count_nonzero(weights < 0) > len(weights) > 20
        found = "gaussian" if signed and weights.min() < 0 else "gamma"
    return max(found, so_far or found, key=_GENERALITY.index)


def refuse_negative(frame: Frame, family: FamilyName) -> None:
    if family != "gaussian" and smallest(frame.weight) < 0:
        at = int((frame.weight < 0).argmax())
        ends = f"{quoted(str(frame.source[at]))} to {quoted(str(frame.target[at]))}"
        raise SnapshotError(
            f"edges[{at}], from {ends}, has the negative weight {frame.weight[at]:g}, which the {family} "
            'family does not allow: correct it, or set family = "gaussian"'
        )
