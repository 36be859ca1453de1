"""A decoded, validated snapshot in the form that the monitor computes on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

NodeId = str | int
Attribute = str | int | float | bool | None
Ids = Sequence[NodeId] | NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class NodeTable:
    """Nodes by column. Ids are unique, with 7 written "7"; None marks a missing attribute."""

    ids: list[str]
    attributes: dict[str, list[Attribute]]


@dataclass(frozen=True, slots=True)
class SentNodes:
    """A snapshot's `nodes`, left undecoded so that a re-sent roster costs only its digest."""

    digest: bytes
    read: Callable[[], NodeTable]


@dataclass(frozen=True, slots=True)
class PairTable:
    """A snapshot's `pairs` by column, with 0 where an entry lacks an attribute."""

    source: Ids
    target: Ids
    attributes: Mapping[str, NDArray[np.float64]]


@dataclass(frozen=True, slots=True)
class Frame:
    """One snapshot. `time` is in UTC, numbers are finite, and edges stand as sent: repeats, loops and all."""

    stream: str
    time: datetime
    digest: bytes
    source: Ids
    target: Ids
    weight: NDArray[np.float64]
    nodes: SentNodes | None = None
    pairs: PairTable | None = None
    covariates: Mapping[str, float] = field(default_factory=dict)
    interval: str | None = None
    part: int = 1
    parts: int = 1
