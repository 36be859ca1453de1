"""How each term becomes columns: what it reads from a node, and what it writes for a pair."""

import json
from collections import Counter
from typing import assert_never

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats
from netshift.config.terms import Term
from netshift.errors import SnapshotError, quoted
from netshift.network import attributes
from netshift.network.roster import Roster

EARTH_DIAMETER_KM = 12_742.0


class Coding(Struct, frozen=True):
    """A term and, where it makes dummies, the categories seen so far. The first is the baseline."""

    term: Term
    levels: tuple[str, ...] | None = None

    @property
    def symmetric(self) -> bool:
        return self.term.kind not in ("source", "target", "pair")

    @property
    def reads_nodes(self) -> bool:
        return self.term.kind != "edge" and not self.term.of_period

    @property
    def missing_default(self) -> str:
        """What becomes of nodes that lack the attribute."""
        if self.levels is not None:
            return f"form the category {attributes.MISSING}"
        return "match no other node" if self.term.kind == "same" else "get the median"

    def width(self, directed: bool) -> int:
        if self.levels is None:
            return 1
        count = len(self.levels)
        if self.term.kind == "pair":
            count = count * count if directed else count * (count + 1) // 2
        return max(count - 1, 0)

    def categories(self, directed: bool) -> list[tuple[str, ...]]:
        """The baseline, then the category, or pair of them, of each column."""
        levels = self.levels or ()
        if self.term.kind != "pair":
            return [(level,) for level in levels]
        if directed:
            return [(first, second) for first in levels for second in levels]
        return [(first, second) for at, second in enumerate(levels) for first in levels[: at + 1]]

    def names(self, directed: bool) -> list[str]:
        if self.levels is None:
            return [str(self.term)]
        return [dummy_name(self.term, ends, directed) for ends in self.categories(directed)[1:]]

    def features(self, roster: Roster) -> Floats:
        """What the term needs to know of each node: shape (features, nodes)."""
        kind, name, text = self.term.kind, self.term.attributes[0], str(self.term)
        if not self.reads_nodes:
            return np.empty((0, len(roster)))
        if self.levels is not None:
            codes = {level: float(at) for at, level in enumerate(self.levels)}
            return np.array([[codes[level] for level in attributes.labels(roster, name)]])
        if kind == "same":
            known: dict[str, int] = {attributes.MISSING: 0}
            found = [known.setdefault(level, len(known)) for level in attributes.labels(roster, name)]
            return np.array([found], dtype=np.float64)
        if kind == "any":
            return attributes.flags(roster, name, text)[None]
        if kind == "distance":
            return _on_sphere(roster, self.term)
        return attributes.numbers(roster, name, text)[None]

    def write(self, source: Floats, target: Floats, directed: bool, out: Floats) -> None:
        """Fill `out` (columns, ...) from the features (features, ...) of the two ends, which broadcast."""
        kind = self.term.kind
        if self.levels is not None:
            code = self._code(source[0], target[0], directed)
            out[...] = code == np.arange(1, len(out) + 1).reshape(-1, *[1] * code.ndim)
        elif kind == "absdiff":
            np.abs(np.subtract(source, target, out=out), out=out)
        elif kind == "same":
            out[...] = (source == target) & (source > 0)
        elif kind == "any":
            np.maximum(source, target, out=out)
        elif kind == "source" or kind == "target":
            out[...] = source if kind == "source" else target
        elif kind == "distance":
            half_chord = np.minimum(np.sqrt(np.square(source - target).sum(0)) / 2, 1.0)
            out[0] = np.log1p(EARTH_DIAMETER_KM * np.arcsin(half_chord))
        elif kind == "edge" or kind == "covariate" or kind == "calendar" or kind == "pair":
            out[...] = 0.0
        else:
            assert_never(kind)

    def _code(self, source: Floats, target: Floats, directed: bool) -> Floats:
        if self.term.kind != "pair":
            return source if self.term.kind == "source" else target
        if directed:
            return source * len(self.levels or ()) + target
        high = np.maximum(source, target)
        code: Floats = high * (high + 1) / 2 + np.minimum(source, target)
        return code


def dummy_name(term: Term, ends: tuple[str, ...], directed: bool = True) -> str:
    """`pair(role)[CEO->Trader]`. A category that could be misread is quoted, so names stay distinct."""
    shown = [
        json.dumps(end, ensure_ascii=False) if any(mark in end for mark in '<>"]') else end for end in ends
    ]
    return f"{term}[{('->' if directed else '<->').join(shown)}]"


def code_term(term: Term, roster: Roster) -> Coding:
    """The coding of a term on a stream's first roster."""
    coding = Coding(term)
    _require_attributes(coding, roster)
    has_text = any(isinstance(value, str) for value in roster.attribute(term.attributes[0]))
    if term.kind == "pair" or (term.kind in ("source", "target") and has_text):
        return extend_coding(Coding(term, ()), roster)
    return coding


def extend_coding(coding: Coding, roster: Roster) -> Coding:
    """The coding with any new categories added. The commonest of the first roster is the baseline."""
    _require_attributes(coding, roster)
    if coding.levels is None:
        return coding
    counts = Counter(attributes.labels(roster, coding.term.attributes[0]))
    new = sorted(set(counts).difference(coding.levels))
    if new and not coding.levels:
        baseline = max(new, key=counts.__getitem__)
        new.sort(key=lambda level: level != baseline)
    return Coding(coding.term, (*coding.levels, *new)) if new else coding


def _require_attributes(coding: Coding, roster: Roster) -> None:
    if not coding.reads_nodes or len(roster) == 0:
        return
    for name in coding.term.attributes:
        # A flag that nobody has set may well be left out everywhere.
        if coding.term.kind != "any" and all(value is None for value in roster.attribute(name)):
            known = ", ".join(quoted(known, 24) for known in list(roster.table.attributes)[:12]) or "none"
            raise SnapshotError(
                f"the term {coding.term} needs the node attribute {quoted(name)}, which no node has "
                f"(their attributes: {known}): send it in nodes, or change terms"
            )


def _on_sphere(roster: Roster, term: Term) -> Floats:
    latitude, longitude = (attributes.numbers(roster, name, str(term)) for name in term.attributes)
    if (outside := np.abs(latitude) > 90).any():
        at = int(outside.argmax())
        raise SnapshotError(
            f"node {quoted(roster.table.ids[at])} has latitude {latitude[at]:g}, but {term} needs degrees "
            "from -90 to 90 in its first attribute"
        )
    latitude, longitude = np.radians(latitude), np.radians(longitude)
    return np.array(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
