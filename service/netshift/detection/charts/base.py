"""The contract that every chart on the filter's innovations keeps. Leading batch axes pass through."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import Flags, Floats, Ints, rearranged
from netshift.config.profile import DetectionConfig

BlockName = Literal["total", "watches", "contrasts"]


class Block(Struct, frozen=True):
    """One period's innovations of one kind, for M members. In control, values / std_error is N(0, 1)."""

    values: Floats  # (..., M)
    std_error: Floats  # (..., M)
    inflation: Floats  # (M,): how much wider a sum over periods spreads than if they were independent


class Intervention(NamedTuple):
    """What the filter made of a period, as far as it concerns a chart."""

    outlier: bool  # the period was kept out of the state
    level_shift: Flags  # (M,): the members whose change has become normal


class Chart(ABC):
    """Turns a block into a score for each member, and signals when the largest size reaches its limit.

    Its state is one array, (rows, ..., M), which starts at zero. That is all that storage, resizing and
    calibration need to know. Under control a score should be about N(0, 1), or lie nearer to zero.
    """

    name: ClassVar[str]
    """As in the configuration, results and metrics."""
    block: ClassVar[BlockName]
    share: ClassVar[float]
    """Its part of the false-alarm budget, before scaling to the charts that are on."""
    rows: ClassVar[int] = 0
    """Numbers kept for each member. A chart that keeps none judges each period alone."""

    def __init__(self, detection: DetectionConfig) -> None:
        self.detection = detection

    def initial(self, size: int) -> Floats:
        """The state before the first period, for `size` members."""
        return np.zeros((self.rows, size))

    @abstractmethod
    def update(self, state: Floats, block: Block) -> tuple[Floats, Floats]:
        """The next state, and the members' signed scores (..., M). It must not change its arguments."""

    def after(self, before: Floats, state: Floats, action: Intervention) -> Floats:
        """The state to go on with. An outlier leaves no trace, and a level shift restarts its members."""
        return (before if action.outlier else state) * ~action.level_shift

    def resized(self, state: Floats, origin: Ints) -> Floats:
        """For new members: member k was `origin[k]`, or is new where that is -1."""
        return rearranged(state, origin)
