"""One period's data as the likelihood sees it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from netshift.arrays import Floats, Ints


class Cells(NamedTuple):
    """Groups of pairs that share a design row.

    Every sum over pairs is linear in `pairs`, `total` and `squares`. So one pair's count may stand in one
    cell and its weight in another, and a negative count takes pairs back out. `total` and `squares` may have
    leading batch axes.
    """

    rows: Floats  # (coefficients, cells)
    subsets: Floats  # (1 + watches, cells): ones, then 1 where the watch covers the cell
    group: Ints  # (cells,): source group * groups + target group
    pairs: Floats  # how many
    total: Floats  # their summed weight
    squares: Floats  # their summed squared weight


class Observation(NamedTuple):
    """`cells` can be gone through many times. `sample` holds typical rows, for judging a step's size."""

    cells: Iterable[Cells]
    sample: Floats


@dataclass(frozen=True)
class Blocks:
    """Cells that are too many to hold, made afresh on each pass."""

    make: Callable[[], Iterator[Cells]]

    def __iter__(self) -> Iterator[Cells]:
        return self.make()
