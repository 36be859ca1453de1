"""One period as the layer's numerics see it: all that a step depends on, so that it can be replayed."""

from typing import Literal

from msgspec import Struct

from netshift.arrays import Ints
from netshift.shares.arrays import Compact, Singles

Phases = tuple[tuple[int, int], ...]
# What the volume model has just found: a lasting change along its terms, one of the total alone, or that its
# latest change is undone.
Mix = Literal["steady", "changed", "scaled", "returned"]


class Rules(Struct, frozen=True):
    """What the profile decides."""

    directed: bool
    rates: tuple[float, float, float]
    """False signals a period that `nodes`, `pairs` and `structure` may give; 0 for one that cannot signal."""
    patience: int
    """Signals in a row after which a change is the new normal."""


class Period(Struct, frozen=True):
    nodes: int
    moved: Ints | None
    """Each former node's position in this roster, or -1. None where nodes were only added at the end."""
    keys: Compact
    """The pairs that have a weight, sorted, and packed or not."""
    weights: Singles
    """Their weights' sizes."""
    phases: Phases
    """Each cycle's length and this period's phase in it, shortest first."""
    rules: Rules
    mix: Mix = "steady"
