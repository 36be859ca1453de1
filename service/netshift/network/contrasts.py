"""The changes that the charts look for: one for each coefficient, and one for each group that has none."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats
from netshift.config.terms import Kind, Term
from netshift.network.coding import Coding, dummy_name


class Contrast(NamedTuple):
    """`ends` is empty but for dummies. The term is None for the intercept."""

    name: str
    term: Term | None = None
    ends: tuple[str, ...] = ()


class Contrasts(NamedTuple):
    """Row k of `matrix` is the change in beta that direction k stands for. The coefficients come first."""

    labels: list[Contrast]
    matrix: Floats


def list_contrasts(codings: Sequence[Coding], directed: bool) -> Contrasts:
    labels = [Contrast("intercept")]
    for coding in codings:
        ends = [()] if coding.levels is None else coding.categories(directed)[1:]
        labels += [
            Contrast(name, coding.term, end) for name, end in zip(coding.names(directed), ends, strict=True)
        ]
    size = len(labels)
    rows = list(np.eye(size))

    start = 1
    for coding in codings:
        columns = slice(start, start + coding.width(directed))
        start = columns.stop
        for label, covered in _groups(coding, directed):
            if label.name not in {known.name for known in labels}:
                # Moving the baseline means moving the intercept, and moving the other categories back.
                row = np.zeros(size)
                row[0] = covered[0]
                row[columns] = covered[1:] - covered[0]
                labels.append(label)
                rows.append(row)
    return Contrasts(labels, np.array(rows))


def _groups(coding: Coding, directed: bool) -> Iterator[tuple[Contrast, Floats]]:
    """The baseline category and, for `pair`, each category's whole row and column."""
    categories = coding.categories(directed)
    if len(categories) < 2:
        return
    baseline = categories[0]
    yield (
        Contrast(dummy_name(coding.term, baseline, directed), coding.term, baseline),
        np.eye(len(categories))[0],
    )
    if coding.term.kind != "pair":
        return
    sides: dict[Kind, slice] = {"source": slice(1), "target": slice(1, 2)} if directed else {"any": slice(2)}
    for kind, side in sides.items():
        term = Term(kind, coding.term.attributes)
        for level in coding.levels or ():
            covered = np.array([level in ends[side] for ends in categories], dtype=np.float64)
            yield Contrast(dummy_name(term, (level,)), term, (level,)), covered
