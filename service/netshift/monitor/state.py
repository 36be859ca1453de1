"""All that is kept of a stream. Everything is immutable, so a step can be dropped at no cost.

These fields are the stored format: see codec.py before changing one.
"""

from datetime import datetime
from typing import NamedTuple

from msgspec import Struct

from netshift.arrays import Floats
from netshift.config.profile import FamilyName, Profile
from netshift.detection.charts import Layout, Memory
from netshift.detection.episodes import Episode
from netshift.detection.innovations import Evidence
from netshift.detection.scales import Offsets, Scales
from netshift.messages.fields import write_time
from netshift.model.dynamics import Belief, Dynamics
from netshift.model.given import Given
from netshift.model.irwls import Prior
from netshift.model.learning.reference import Reference
from netshift.model.seasons import Season
from netshift.network.cells import Cells
from netshift.network.coding import Coding
from netshift.network.contrasts import Directions
from netshift.network.design import Design
from netshift.network.roster import Roster
from netshift.periods.cadence import Cadence


class Settings(Struct, frozen=True):
    """The profile that the state was built under, as JSON with defaults left out."""

    model: str
    detection: str


class Panel(Struct, frozen=True):
    layout: Layout
    normal_limits: Floats  # for errors of known spread
    limits: Floats  # as used
    periods: int  # of the reference that `limits` allow for


class Setup(Struct, frozen=True):
    """The part of the state that seldom changes."""

    settings: Settings
    family: FamilyName
    directed: bool
    codings: tuple[Coding, ...]
    scale: float  # of the linear predictor: 1, but for the Gaussian family
    width: Floats  # (p,): each column's range
    prior: Prior
    given: Given
    dynamics: Dynamics
    blank: bool  # whether nothing has been seen yet from which to set the above
    sampling: float = 1.0  # the part of Pearson's dispersion that is noise over time
    scales: Scales | None = None  # None while learning
    panel: Panel | None = None  # None until the next period calibrates it
    noticed_cycle: int | None = None

    @property
    def unit(self) -> Floats:
        """For each coefficient, a change that matters."""
        return self.scale / self.width


class Track(Struct, frozen=True):
    """The filter."""

    belief: Belief
    dispersion: float
    seen: int  # snapshots since the model began
    season: Season | None = None
    window: tuple[Cells, ...] = ()  # the sliding baseline's earlier periods


class Notebook(Struct, frozen=True):
    """What is gathered for the next time the stream learns."""

    due: int | None  # at this count of snapshots
    reference: Reference | None = None  # where the dynamics are to be learned
    evidence: Evidence | None = None  # where they are not
    strain: float = 0.0  # episodes beyond those that the false-alarm budget explains


class Charting(Struct, frozen=True):
    """The charts' memory, and that of recent surprises."""

    memory: Memory
    offsets: Offsets | None
    recent: Floats  # (periods, N): scores since the last signal
    recent_times: tuple[float, ...] = ()
    streak: Floats | None = None
    former_level: Floats | None = None  # before the latest lasting change
    former_until: int = 0


class Derived(NamedTuple):
    """Worked out from the rest, and never stored."""

    profile: Profile
    design: Design
    directions: Directions
    width: Floats  # (K,): each direction's range
    tests: dict[str, list[int]]


class Core(Struct, frozen=True):
    """The part of the state that changes with each snapshot."""

    stream: str
    cadence: Cadence
    track: Track
    notebook: Notebook
    usual: Floats  # (2, nodes): the weight that each node usually sends and receives
    charting: Charting | None = None
    episode: Episode | None = None


class StreamState(NamedTuple):
    roster: Roster
    setup: Setup
    core: Core
    derived: Derived | None = None

    @property
    def stream(self) -> str:
        return self.core.stream

    @property
    def time(self) -> datetime:
        return self.core.cadence.time

    def describe(self) -> dict[str, object]:
        """The state in brief, ready for JSON."""
        setup, core = self.setup, self.core
        size = len(setup.width)
        names = coefficient_names(setup)
        dynamics, mean = setup.dynamics, core.track.belief.mean
        columns = {
            "beta": mean[:size] + mean[size:],
            "transition": dynamics.transition.diagonal()[:size],
            "offset": dynamics.offset[:size],
            "noise": dynamics.noise.diagonal()[:size],
            "drift": dynamics.noise.diagonal()[size:],
            "transient": dynamics.transient.diagonal(),
        }
        return {
            "stream": core.stream,
            "time": write_time(core.cadence.time),
            "phase": "learning" if setup.scales is None else "monitoring",
            "snapshots": core.cadence.snapshots,
            "interval": core.cadence.interval,
            "nodes": len(self.roster),
            "family": setup.family,
            "terms": [str(coding.term) for coding in setup.codings],
            "dispersion": core.track.dispersion,
            "episode": None if core.episode is None else core.episode.id,
        } | {key: dict(zip(names, values.tolist(), strict=True)) for key, values in columns.items()}


def coefficient_names(setup: Setup) -> list[str]:
    return ["intercept", *(name for coding in setup.codings for name in coding.names(setup.directed))]
