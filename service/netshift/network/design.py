"""The design of one roster: nodes grouped into classes, and the row of any pair of classes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netshift.arrays import Floats, Ints
from netshift.config.limits import Limits
from netshift.config.profile import Profile
from netshift.network import attributes
from netshift.network.cells import Cells
from netshift.network.coding import Coding
from netshift.network.roster import Roster

# Entries of the design matrix that may be laid out at once, and in one block (which should fit a CPU cache).
TABLE_ENTRIES = 1_500_000
BLOCK_ENTRIES = 120_000
# Rows that stand for a design too large to hold, in judging the length of a step.
SAMPLE_PAIRS = 4_096
# An alarm's table cannot be read with more.
MOST_GROUPS = 12


class Grouping(NamedTuple):
    """The node groups that an alarm's picture shows."""

    attribute: str | None
    labels: list[str]


class Table(NamedTuple):
    """A design small enough to hold: its distinct cells, and the cell of each pair of classes."""

    cells: Cells
    cell_of: NDArray[np.unsignedinteger]  # as narrow as can be, for every stream holds one


class Design:
    """Immutable once built. `table` is None where pairs do not collapse and must be taken in blocks."""

    def __init__(
        self,
        roster: Roster,
        codings: Sequence[Coding],
        profile: Profile,
        limits: Limits,
        group_by: Sequence[Coding] | None = None,
    ) -> None:
        self.codings, self.limits = tuple(codings), limits
        self.directed = profile.directed
        widths = [coding.width(self.directed) for coding in codings]
        self.size = 1 + sum(widths)
        limits.check("max_coefficients", self.size, "coefficients")
        self.names = ["intercept", *(name for coding in codings for name in coding.names(self.directed))]
        self.columns = [slice(*ends) for ends in pairwise(accumulate(widths, initial=1))]
        self.covariates = self._columns_of("covariate") | {
            f"calendar({name})": at for name, at in self._columns_of("calendar").items()
        }
        self.pair_attributes = self._columns_of("edge")

        self.grouping, groups = _group_nodes(roster, codings if group_by is None else group_by)
        ends = [
            attributes.matching(roster, end)
            for watch in profile.watch.values()
            for end in (watch.source, watch.target)
        ]
        parts = [coding.features(roster) for coding in codings]
        parts += [np.array(ends).reshape(len(ends), len(roster)), groups[None]]
        *self._term_features, self._watch_features, _ = (
            slice(*bounds) for bounds in pairwise(accumulate(map(len, parts), initial=0))
        )
        self._features, self.node_class = _distinct_columns(np.concatenate(parts))
        self.classes = self._features.shape[1]
        self._class_size = np.bincount(self.node_class).astype(np.float64)
        limits.check("max_pair_evaluations", self.classes**2 * self.size, "pair evaluations")

        self.watches = len(profile.watch)
        self.symmetric = not self.directed or (
            not self.watches and all(coding.symmetric for coding in codings)
        )
        fits = self.classes**2 * (self.size + self.watches + 2) <= TABLE_ENTRIES
        self.table = self._tabulate() if fits else None
        self.sample = self._draw_sample() if self.table is None else self.table.cells.rows

    @property
    def node_groups(self) -> Ints:
        """Each node's place among the grouping's labels."""
        groups: Ints = self._features[-1].astype(np.int64)[self.node_class]
        return groups

    def cells_between(
        self, source: Ints, target: Ints, count: Floats, total: Floats, squares: Floats
    ) -> Cells:
        """Cells for pairs of classes. `source` and `target` broadcast against each other."""
        first, second = self._features[:, source], self._features[:, target]
        shape = np.broadcast_shapes(source.shape, target.shape)
        rows = np.empty((self.size, *shape))
        rows[0] = 1.0
        for coding, columns, features in zip(self.codings, self.columns, self._term_features, strict=True):
            coding.write(first[features], second[features], self.directed, rows[columns])

        subsets = np.ones((1 + self.watches, *shape))
        ends, others = first[self._watch_features], second[self._watch_features]
        subsets[1:] = ends[0::2] * others[1::2]
        if not self.directed:
            subsets[1:] = np.maximum(subsets[1:], others[0::2] * ends[1::2])
        group = (first[-1] * len(self.grouping.labels)).astype(np.int64) + second[-1].astype(np.int64)
        flat = (rows.reshape(len(rows), group.size), subsets.reshape(len(subsets), group.size))
        return Cells(*flat, group.ravel(), count, total, squares)

    def blocks(self) -> Iterator[Cells]:
        """Every pair, with no weight, in blocks of bounded size. A symmetric design visits half of them."""
        start = 0
        while start < self.classes:
            left = start if self.symmetric else 0
            stop = min(self.classes, start + max(1, BLOCK_ENTRIES // (self.size * (self.classes - left))))
            yield self._block(start, stop, left, mirrored=self.symmetric)
            start = stop

    def _block(self, start: int, stop: int, left: int, mirrored: bool) -> Cells:
        source, target = np.arange(start, stop), np.arange(left, self.classes)
        sizes = self._class_size[source] * (1.0 if self.directed else 0.5)
        count = np.outer(sizes, self._class_size[left:])
        count[source - start, source - left] -= sizes
        if mirrored:
            count[:, stop - left :] *= 2.0
        nothing = np.zeros(count.size)
        return self.cells_between(source[:, None], target[None], count.ravel(), nothing, nothing)

    def _tabulate(self) -> Table:
        every = self._block(0, self.classes, 0, mirrored=False)
        real = every.pairs > 0
        described = np.concatenate([every.rows, every.subsets, every.group[None]])
        distinct, inverse = _distinct_columns(described[:, real])
        cell_of = np.zeros(len(real), dtype=np.min_scalar_type(distinct.shape[1]))
        cell_of[real] = inverse
        count = np.bincount(inverse, every.pairs[real]).astype(np.float64)
        rows, subsets, group = distinct[: self.size], distinct[self.size : -1], distinct[-1].astype(np.int64)
        nothing = np.zeros(len(count))
        return Table(Cells(rows, subsets, group, count, nothing, nothing), cell_of)

    def _draw_sample(self) -> Floats:
        source, target = np.random.default_rng(0).integers(self.classes, size=(2, SAMPLE_PAIRS))
        nothing = np.zeros(SAMPLE_PAIRS)
        return self.cells_between(source, target, nothing, nothing, nothing).rows

    def _columns_of(self, kind: str) -> dict[str, int]:
        return {
            coding.term.attributes[0]: columns.start
            for coding, columns in zip(self.codings, self.columns, strict=True)
            if coding.term.kind == kind
        }


def _distinct_columns(matrix: Floats) -> tuple[Floats, Ints]:
    """The distinct columns, and which of them each column is."""
    if matrix.shape[1] == 0:
        return matrix, np.zeros(0, dtype=np.int64)
    order = np.lexsort(matrix)
    ordered = matrix[:, order]
    first = np.concatenate(([True], (ordered[:, 1:] != ordered[:, :-1]).any(0)))
    inverse = np.empty(len(order), dtype=np.int64)
    inverse[order] = first.cumsum() - 1
    return np.ascontiguousarray(ordered[:, first]), inverse


def forms_groups(coding: Coding) -> bool:
    return coding.levels is not None or coding.term.kind in ("same", "any")


def _group_nodes(roster: Roster, codings: Sequence[Coding]) -> tuple[Grouping, Floats]:
    """Groups by the first categorical term's attribute, else the first flag's. Rare ones are merged."""
    usable = list(filter(forms_groups, codings))
    if not usable or len(roster) == 0:
        return Grouping(None, ["all nodes"]), np.zeros(len(roster))
    coding = min(usable, key=lambda coding: coding.term.kind == "any")
    name = coding.term.attributes[0]
    if coding.term.kind == "any":
        return Grouping(name, [f"not {name}", name]), coding.features(roster)[0]
    found = attributes.labels(roster, name)
    counts = Counter(found)
    merged = len(counts) > MOST_GROUPS
    shown = sorted(label for label, _ in counts.most_common(MOST_GROUPS - merged))
    position = {label: float(at) for at, label in enumerate(shown)}
    groups = np.array([position.get(label, len(shown)) for label in found], dtype=np.float64)
    return Grouping(name, shown + ["(others)"] * merged), groups
