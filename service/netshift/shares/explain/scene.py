"""What an explanation has to hand: the period's comparison, and the names and words for it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from netshift.arrays import Ints
from netshift.config.profile import Profile
from netshift.detection.diagnosis.causes import side
from netshift.detection.diagnosis.sentence import against, short
from netshift.messages.outputs import Cause
from netshift.model.families.base import Family
from netshift.network.labels import node_labels
from netshift.network.roster import Roster
from netshift.shares.arrays import Singles, heaviest
from netshift.shares.charts.limits import Kind
from netshift.shares.comparison import Comparison
from netshift.shares.memory.fitting import fitted
from netshift.shares.memory.nodes import WEIGHT
from netshift.shares.memory.scores import TREND_KEPT

# The wire format's limit on a cause's `nodes`.
MOST_NAMED = 10
# A change is that of one pair, or of a few nodes, if they have this part of it.
MOSTLY = 0.7
# A trend is then near its final height, and tells no more of its age.
_FURTHEST_BACK = 4


class Finding(NamedTuple):
    """One thing that has changed."""

    chart: str
    kind: Kind
    key: str
    """The same in each period for as long as the same thing goes on."""
    strength: float
    """Its statistic over its limit."""
    causes: tuple[Cause, ...]
    """The first has the sentence's figures."""
    sentence: str
    began: int
    """How many periods ago; 0 for this one."""
    nodes: frozenset[int]
    """The positions of the nodes that it is about."""
    pairs: tuple[int, ...] = ()
    """Its pairs' positions in the comparison."""


@dataclass(frozen=True)
class Scene:
    now: Comparison
    roster: Roster
    profile: Profile
    family: Family

    @cached_property
    def _labels(self) -> list[str]:
        return node_labels(self.roster, self.profile.label)

    @cached_property
    def usual_weights(self) -> Singles:
        """Each pair's expected weight given the period's total alone, whatever its ends had."""
        return self.pair_weights(self.now.nodes.expected)

    def pair_weights(self, expected: Singles) -> Singles:
        """The pairs' expected weights, where the nodes' measures are `expected`."""
        pairs, totals = self.now.pairs, expected[self.now.nodes.rows(WEIGHT)]
        return fitted(self.now.table.amount, (pairs.source, pairs.target), pairs.sent, totals)

    @property
    def unit(self) -> float:
        return self.now.memory.unit

    def id(self, node: int) -> str:
        return self.roster.table.ids[node]

    def label(self, node: int) -> str:
        return self._labels[node]

    def name(self, node: int) -> str:
        """A node in a sentence."""
        return short(self.label(node))

    def names(self, nodes: list[int], count: int, most: int = 3) -> str:
        """The first few of `count` nodes: `a, b, c and 4 more`."""
        names = [self.name(node) for node in nodes[:most]]
        *others, last = [*names, f"{count - len(names):,} more"] if count > len(names) else names
        return f"{', '.join(others)} and {last}" if others else last

    def against(self, cause: Cause) -> str:
        assert cause.observed is not None and cause.expected is not None
        return against(cause.observed, cause.expected, self.family)

    def group(
        self, name: str, label: str, nodes: list[int], size: float, weights: tuple[float, float]
    ) -> Cause:
        """`weights` are observed and expected, in the memory's unit."""
        observed, expected = (self.weight(value) for value in weights)
        ids = [self.id(node) for node in nodes[:MOST_NAMED]]
        direction = side(observed - expected)
        return Cause(
            name=name,
            kind="group",
            direction=direction,
            size=size,
            observed=observed,
            expected=expected,
            nodes=ids,
            label=label,
        )

    def weight(self, value: float) -> float:
        """From the memory's unit to the user's, without the digits that single precision makes up."""
        weight = float(value) * self.unit
        return weight if weight.is_integer() else float(f"{weight:.6g}")

    def busiest_ends(self, pairs: Ints, values: Singles) -> list[int]:
        """The nodes at the ends of these pairs, by their sum of the pairs' values."""
        compared = self.now.pairs
        nodes, at = np.unique(
            np.concatenate([compared.source[pairs], compared.target[pairs]]), return_inverse=True
        )
        totals = np.bincount(at, np.tile(values, 2)).astype(np.float32)
        return [int(node) for node in nodes[heaviest(totals, len(nodes))]]


def periods_before(z: float, trend: float) -> int:
    """For how many earlier periods a score like this one must have lasted to build up this trend."""
    heights = accumulate(TREND_KEPT**lag for lag in range(_FURTHEST_BACK + 1))
    misses = [abs(height * z - trend) for height in heights]
    return misses.index(min(misses))
