"""Studies of the whole monitor when it must learn: its false alarms, and the dynamics that it finds."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from netshift.config.limits import Limits
from netshift.config.profile import EstimatorName, Profile
from netshift.messages.decode import decode_snapshot
from netshift.messages.encode import encode_snapshot
from netshift.monitor.state import StreamState
from netshift.monitor.step import advance
from netshift.study import paper
from netshift.study.snapshots import simulated_snapshots

QUIET_STREAMS: dict[str, dict[str, Any]] = {
    "binary": {"family": "bernoulli"},
    "counts": {"family": "poisson"},
    "counts, 5 x Poisson's variance": {"family": "poisson", "dispersion": 5.0},
    "counts, weekly cycle": {"family": "poisson", "weekly": True},
}


class QuietJob(NamedTuple):
    case: str
    learn: int
    monitored: int
    seed: int


class RecoveryJob(NamedTuple):
    family: paper.CountFamily
    estimator: EstimatorName
    seed: int
    periods: int = 500


def count_episodes(job: QuietJob) -> tuple[int, bool]:
    """The episodes that open in a quiet stream that is given only its terms, and whether it finds a cycle."""
    options = QUIET_STREAMS[job.case]
    profile = Profile(terms=paper.TERMS, learn=job.learn)
    state, episodes = _monitor(profile, periods=job.learn + job.monitored, seed=job.seed, **options)
    return episodes, bool(state.describe()["seasons"])


def recover_dynamics(job: RecoveryJob) -> list[float]:
    """The diagonal of the learned F, then that of Q over the true one."""
    profile = Profile(terms=paper.TERMS, learn=job.periods, estimator=job.estimator)
    dynamics = _monitor(profile, periods=job.periods, seed=job.seed, family=job.family)[
        0
    ].volume.model.dynamics
    return [
        *dynamics.transition.diagonal()[:3].tolist(),
        *(dynamics.noise.diagonal()[:3] / paper.NOISE).tolist(),
    ]


def _monitor(profile: Profile, **options: Any) -> tuple[StreamState, int]:
    state, episodes, limits, now = None, 0, Limits(), datetime.now(UTC)
    for snapshot in simulated_snapshots(**options):
        state, _, alarms = advance(
            state, decode_snapshot(encode_snapshot(snapshot), limits), profile, limits, now
        )
        episodes += sum(alarm.revision == 0 for alarm in alarms)
    assert state is not None
    return state, episodes
