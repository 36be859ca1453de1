"""Format 2. p counts coefficients, S subsets and N innovations.

Its sections are `roster`, `setup`, `core`, and `reference/0` onwards. What has not changed since format 1
is that format's record.
"""

from numpy import ndarray

from netshift.storage import v1
from netshift.storage.sections import Record


class ChartLimits(Record, frozen=True):
    normal: dict[str, float]
    used: dict[str, float]
    periods: int


class Model(Record, frozen=True):
    settings: v1.Settings
    family: str
    directed: bool
    codings: tuple[v1.Coding, ...]
    scale: float
    column_range: ndarray
    prior: v1.Prior
    fixed: v1.Given
    dynamics: v1.Dynamics
    blank: bool
    sampling: float
    scales: v1.Scales | None
    limits: ChartLimits | None
    noticed_cycle: int | None


class FilterState(Record, frozen=True):
    gaussian: v1.Belief
    dispersion: float
    seen: int
    season: v1.Season | None
    window: tuple[tuple[ndarray, ndarray, ndarray, ndarray, ndarray, ndarray], ...]


class Innovations(Record, frozen=True):
    value: ndarray
    std_error: ndarray
    skew: ndarray
    level: ndarray


class LearningBuffer(Record, frozen=True):
    due: int | None
    reference: v1.Reference | None
    innovations: Innovations | None
    excess_episodes: float


class ChartState(Record, frozen=True):
    states: dict[str, ndarray]
    bias: v1.Offsets | None
    recent: ndarray
    recent_times: tuple[float, ...]
    streak: ndarray | None
    former_level: ndarray | None
    former_until: int


class Core(Record, frozen=True):
    stream: str
    cadence: v1.Cadence
    filter: FilterState
    buffer: LearningBuffer
    charts: ChartState | None
    usual: ndarray
    episode: v1.Episode | None
