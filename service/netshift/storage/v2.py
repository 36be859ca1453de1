"""Format 2. p counts coefficients, S subsets and N innovations.

Its sections are `core`; `roster` and `roster/0` onwards; `shares/...`; and for each tracker `setup`,
`reference/N`, `cycle/C/N`, `cycle/basis` and `recent/N`, which the tracker of active pairs has behind
`activity/`. What format 1 had as it is keeps that format's record.
"""

from datetime import datetime
from typing import Literal

from numpy import ndarray

from netshift.storage import v1
from netshift.storage.sections import Record


class Roster(Record, frozen=True):
    """Each page is a v1.NodeTable."""

    pages: int
    digest: bytes


class Coding(Record, frozen=True):
    term: tuple[v1.Kind | Literal["calendar"], tuple[str, ...]]
    levels: tuple[str, ...] | None


class ChartLimits(Record, frozen=True):
    normal: dict[str, float]
    used: dict[str, float]
    periods: int
    budget: float


class Scales(Record, frozen=True):
    scale: ndarray
    inflation: ndarray
    tail: ndarray
    periods: int
    sigma: float | None


class Model(Record, frozen=True):
    settings: v1.Settings
    family: str
    directed: bool
    codings: tuple[Coding, ...]
    scale: float
    column_range: ndarray
    prior: v1.Prior
    fixed: v1.Given
    dynamics: v1.Dynamics
    blank: bool
    sampling: float
    scales: Scales | None
    limits: ChartLimits | None
    noticed_cycle: int | None
    timezone: str
    communities: tuple[str, ...] | None


class GaussianState(Record, frozen=True):
    mean: ndarray
    covariance: ndarray
    blocks: Literal[2, 3]


class Cycle(Record, frozen=True):
    """`core` leaves the table empty. A row: the effect and its variance (p each), two spreads, a streak."""

    shape: tuple[int, int, bool]
    table: ndarray
    drift: ndarray


class Seasons(Record, frozen=True):
    cycles: tuple[Cycle, ...]
    basis: ndarray
    of_counts: bool
    shares_out: bool


class HolidayEffect(Record, frozen=True):
    mean: ndarray
    variance: ndarray
    days: float


class FilterState(Record, frozen=True):
    gaussian: GaussianState
    dispersion: float
    seen: int
    seasons: Seasons | None
    window: tuple[tuple[ndarray, ndarray, ndarray, ndarray, ndarray, ndarray], ...]
    holiday: HolidayEffect | None
    busiest: float


class Reference(Record, frozen=True):
    """`core` leaves each page empty. A row: period, count, exposure and mix, then as in format 1."""

    pages: tuple[ndarray, ...]
    first_page: int
    correlation: ndarray
    origin: ndarray


class Innovations(Record, frozen=True):
    value: ndarray
    std_error: ndarray
    skew: ndarray
    level: ndarray


class LearningBuffer(Record, frozen=True):
    due: int | None
    reference: Reference | None
    innovations: Innovations | None
    excess_episodes: float


class Surprise(Record, frozen=True):
    member: int
    score: float
    periods: int
    signalled: bool
    outage: bool


class Change(Record, frozen=True):
    shift: ndarray
    age: int
    former: GaussianState | None
    dispersion: float
    recovery: bool


class ChartState(Record, frozen=True):
    states: dict[str, ndarray]
    bias: v1.Offsets | None
    recent: ndarray
    recent_times: tuple[float, ...]
    surprise: Surprise | None
    change: Change | None


class Tracker(Record, frozen=True):
    filter: FilterState
    buffer: LearningBuffer
    charts: ChartState | None


class Episode(Record, frozen=True):
    id: str
    latest: bytes
    quiet: int
    moved: dict[str, bool]
    keys: tuple[str, ...]
    headline: str
    began: datetime | None


class Core(Record, frozen=True):
    stream: str
    cadence: v1.Cadence
    volume: Tracker
    activity: Tracker | None
    usual: ndarray | None
    episode: Episode | None
    timezone: str | None
    calendar_signals: tuple[tuple[str, int], ...]
