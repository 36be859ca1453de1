"""False episodes on networks that never change, whose nodes differ much in size, and some of them burst."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, get_args

import numpy as np

from netshift.arrays import Floats
from netshift.config.profile import Profile
from netshift.network.graph import Pairs, add_up
from netshift.study.edge_lists import step_through

Bursts = Literal["none", "uneven", "rare"]
SIZES = 20, 500, 20_000
MONITORED = 400
# Of the logarithms of the nodes' sizes: the busiest of 500 has some fifty times the median's traffic.
_SPREAD = 1.3
_BURSTY = 0.1
# A node whose bursts are rare has this many times its traffic, with this chance.
_BURST, _BURST_CHANCE = 8, 0.05
# From period to period, of the logarithm of the whole network's volume.
_VOLUME_NOISE = 0.05


class NetworkJob(NamedTuple):
    nodes: int
    bursts: Bursts
    seed: int
    monitored: int = MONITORED


def network_jobs(streams: int, seed: int, sizes: tuple[int, ...] = SIZES) -> list[NetworkJob]:
    return [
        NetworkJob(nodes, bursts, seed * streams + at)
        for nodes in sizes
        for bursts in get_args(Bursts)
        for at in range(streams)
    ]


def quiet_network(nodes: int, bursts: Bursts, seed: int) -> Iterator[Pairs]:
    """Each period's counts, without end. The mean node has 30 events on 10 pairs; of very many, 2 on 3."""
    rng = np.random.default_rng([seed, nodes])
    events, pairs = (30, 10) if nodes < 5_000 else (2, 3)
    size = rng.lognormal(0, _SPREAD, (2, nodes))
    # One root of a node's size is in the number of its pairs, and the other in their weight.
    source, target = (rng.choice(nodes, nodes * pairs, p=root / root.sum()) for root in np.sqrt(size))
    rates = np.sqrt(size[0, source] * size[1, target]) * rng.gamma(0.5, 1, len(source))
    source, target, rates = add_up(source, target, rates, nodes, True)
    rates *= events * nodes / rates.sum()
    bursty = rng.choice(nodes, round(_BURSTY * nodes), replace=False)
    factors = np.ones(nodes)
    while True:
        factors[bursty] = _factors(bursts, len(bursty), rng)
        counts = rng.poisson(rates * factors[source] * rng.lognormal(0, _VOLUME_NOISE))
        yield Pairs(source[counts > 0], target[counts > 0], counts[counts > 0].astype(np.float64))


def _factors(bursts: Bursts, count: int, rng: np.random.Generator) -> Floats:
    if bursts == "uneven":
        return rng.exponential(1, count)
    return np.where(rng.random(count) < _BURST_CHANCE * (bursts == "rare"), float(_BURST), 1.0)


def count_network_episodes(job: NetworkJob) -> int:
    """The episodes that open, with nothing configured, in the job's periods after learning."""
    profile, state, episodes = Profile(), None, 0
    network = quiet_network(job.nodes, job.bursts, job.seed)
    for period in range(profile.learn + job.monitored):
        state, _, alarms = step_through(state, period, next(network), profile)
        episodes += sum(alarm.revision == 0 for alarm in alarms)
    return episodes


def network_records(jobs: list[NetworkJob], episodes: list[int]) -> list[dict[str, object]]:
    """A row for each size and kind of burst, and one for each size."""
    cells: dict[tuple[int, str], tuple[int, int]] = {}
    for job, count in zip(jobs, episodes, strict=True):
        for cell in (job.nodes, job.bursts), (job.nodes, "all"):
            periods, total = cells.get(cell, (0, 0))
            cells[cell] = periods + job.monitored, total + count
    return [
        {
            "nodes": nodes,
            "bursts": bursts,
            "periods": periods,
            "episodes": total,
            "every": round(periods / total) if total else "never",
        }
        for (nodes, bursts), (periods, total) in sorted(
            cells.items(), key=lambda cell: (cell[0][0], cell[0][1] == "all")
        )
    ]
