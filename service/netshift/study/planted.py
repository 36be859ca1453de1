"""How many changes of structure the monitor catches and names, when they are planted in a network of counts.

The network is monitored as it is. Each trial then goes back to a period around which nothing signalled, and
replays the next few with one change in them.
"""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats, Ints
from netshift.config.profile import Profile
from netshift.errors import ConfigError
from netshift.messages.outputs import Alarm
from netshift.monitor.state import StreamState
from netshift.network.graph import Pairs, add_up
from netshift.study.edge_lists import step_through
from netshift.study.quiet_networks import quiet_network

# Who is busy, and what is usual, is read from this many periods before the change.
RECENT = 28
# A lasting change is planted in this many periods.
SPAN = 3
BUSIEST, RING, RING_WEIGHT, SCANNED = 10, 6, 2, 20
# A surge adds this many times a node's mean, and at least this much.
SURGE_TIMES, LEAST_SURGE = 5, 40
REWIRED = 0.2
# A change is named if one of its nodes is in this many of the first causes that name any.
FIRST_CAUSES = 3
# The keys of a profile that apply to the study.
_SETTINGS = {"learn", "season", "family", "directed", "detection"}


class Site(NamedTuple):
    """Where a change is planted."""

    ever: Pairs
    """The sum of all earlier periods."""
    recent: Pairs
    """The mean of the latest of them."""
    ahead: Sequence[Pairs]
    nodes: int
    rng: np.random.Generator

    def senders(self) -> Ints:
        """Busiest first."""
        sent = np.bincount(self.recent.source, self.recent.value)
        return np.argsort(-sent, kind="stable")[: np.count_nonzero(sent)]

    def ordinary(self, count: int) -> Ints:
        """From the middle half of the senders."""
        senders = self.senders()
        middle = senders[len(senders) // 4 : len(senders) - len(senders) // 4]
        return self.rng.permutation(middle)[:count]

    def spread(self, total: float, weights: Floats) -> Floats:
        """`total` events, each on a pair drawn by its weight."""
        return (
            self.rng.multinomial(round(total), weights / weights.sum()).astype(np.float64)
            if len(weights)
            else weights
        )


Planted = tuple[list[Pairs], Ints]


def silence(site: Site) -> Planted:
    """A busy node has no traffic. What it would have had goes to the other pairs."""
    node, changed = site.rng.permutation(site.senders()[:BUSIEST])[:1], []
    for source, target, weight in site.ahead:
        kept = (source != node) & (target != node)
        moved = site.spread(weight[~kept].sum(), weight[kept])
        changed.append(Pairs(source[kept], target[kept], weight[kept] + moved))
    return changed, node


def surge(site: Site) -> Planted:
    """An ordinary node sends far more to its usual partners, once."""
    node = site.ordinary(1)
    source, target, usual = (column[site.recent.source == node] for column in site.recent)
    extra = Pairs(source, target, site.spread(max(SURGE_TIMES * usual.sum(), LEAST_SURGE), usual))
    return [_summed([site.ahead[0], extra], site.nodes)], node


def scan(site: Site) -> Planted:
    """An ordinary node sends one event each to active nodes that it has never sent to, once."""
    node = site.ordinary(1)
    known = np.append(site.ever.target[site.ever.source == node], node)
    targets = site.rng.permutation(np.setdiff1d(site.recent[:2], known))[:SCANNED]
    extra = Pairs(node.repeat(len(targets)), targets, np.ones(len(targets)))
    return [_summed([site.ahead[0], extra], site.nodes)], node


def ring(site: Site) -> Planted:
    """A few ordinary nodes all send a little to each other."""
    nodes = site.ordinary(RING)
    extra = Pairs(
        nodes.repeat(len(nodes)), np.tile(nodes, len(nodes)), np.full(len(nodes) ** 2, float(RING_WEIGHT))
    )
    return [_summed([period, extra], site.nodes) for period in site.ahead], nodes


def rewiring(site: Site) -> Planted:
    """Some of the events trade their receivers, so that no node's totals change."""
    changed = []
    for source, target, weight in site.ahead:
        counts = weight.astype(np.int64)
        moved = site.rng.multivariate_hypergeometric(counts, int(REWIRED * counts.sum()))
        traded = Pairs(source.repeat(moved), site.rng.permutation(target.repeat(moved)), np.ones(moved.sum()))
        changed.append(_summed([Pairs(source, target, weight - moved), traded], site.nodes))
    return changed, np.zeros(0, np.int64)


CHANGES: tuple[Callable[[Site], Planted], ...] = silence, surge, scan, ring, rewiring


def default_network(seed: int) -> list[Pairs]:
    """For those who have none to hand: 100 unequal nodes, some of them bursty, for 150 periods."""
    return list(islice(quiet_network(100, "uneven", seed), 150))


def plant_changes(
    periods: Sequence[Pairs], profile: Profile, trials: int, seed: int
) -> list[dict[str, object]]:
    """A row for each kind of change and one for all, with the shares of the trials caught and named."""
    _require_counts(periods)
    # The periods are numbered, and have no attributes.
    profile = Profile(**profile.model_dump(include=_SETTINGS, exclude_unset=True))
    calm, signalling = _calm_periods(periods, profile)
    nodes = 1 + max(int(np.max(edges[:2], initial=0)) for edges in periods)
    rng = np.random.default_rng(seed)
    onsets, outcomes = rng.choice(calm, (len(CHANGES), trials)), np.zeros((len(CHANGES), trials, 2))
    # A second run, so that no more than one state is held at a time.
    state = None
    for at in range(onsets.max() + 1):
        if due := np.argwhere(onsets == at).tolist():
            recent = _summed(periods[at - RECENT : at], nodes)
            mean = recent._replace(value=recent.value / RECENT)
            site = Site(_summed(periods[:at], nodes), mean, periods[at : at + SPAN], nodes, rng)
            for kind, trial in due:
                outcomes[kind, trial] = _outcome(state, at, CHANGES[kind](site), profile)
        state = step_through(state, at, periods[at], profile).state
    names, shares = [change.__name__ for change in CHANGES], outcomes.mean(1)
    rows: list[dict[str, object]] = [
        {"change": name, "caught": f"{caught:.0%}", "named": f"{named:.0%}"}
        for name, (caught, named) in zip([*names, "all"], [*shares, shares.mean(0)], strict=True)
    ]
    return [*rows, {"change": "none: periods that signal", "caught": f"{signalling:.1%}", "named": ""}]


def _calm_periods(periods: Sequence[Pairs], profile: Profile) -> tuple[list[int], float]:
    """Where a change can begin, and the share of the monitored periods that signal as they are."""
    state, (signals, monitored) = None, np.zeros((2, len(periods)), bool)
    for at, edges in enumerate(periods):
        state, result, _ = step_through(state, at, edges, profile)
        assert result is not None
        signals[at], monitored[at] = result.alarm, result.phase == "monitoring"
    fit = monitored & ~signals & np.array([len(edges.value) > 0 for edges in periods], bool)
    calm = [at for at in range(RECENT, len(periods) - SPAN + 1) if fit[at - 1 : at + SPAN].all()]
    if not calm:
        raise ConfigError(
            f"of the {len(periods):,} periods, no {SPAN + 1} in a row are monitored, calm and not empty"
        )
    return calm, float(signals[monitored].mean())


def _outcome(state: StreamState | None, onset: int, planted: Planted, profile: Profile) -> tuple[bool, bool]:
    """Whether a chart signals during the change, and whether an alarm names one of its nodes, if any."""
    (changed, culprits), caught, named = planted, False, set[str]()
    for at, edges in enumerate(changed, onset):
        state, result, alarms = step_through(state, at, edges, profile)
        caught |= result is not None and result.alarm
        named.update(*map(_named, alarms))
    return caught, caught and (not len(culprits) or not named.isdisjoint(map(str, culprits.tolist())))


def _named(alarm: Alarm) -> list[str]:
    lists = (cause.nodes or [cause.name] * (cause.kind == "node") for cause in alarm.causes)
    return [node for nodes in list(filter(None, lists))[:FIRST_CAUSES] for node in nodes]


def _summed(periods: Sequence[Pairs], nodes: int) -> Pairs:
    source, target, weight = map(np.concatenate, zip(*periods, strict=True))
    return add_up(source, target, weight, nodes, True)


def _require_counts(periods: Sequence[Pairs]) -> None:
    if any(
        ((edges.value % 1 != 0) | (edges.value < 0)).any() or edges.value.sum() > 1e8 for edges in periods
    ):
        raise ConfigError(
            "changes are planted in counts of events, at most 100,000,000 a period: leave out the weights"
        )
