"""The layer of shares on its own, fed with matrices of weights."""

import numpy as np

from netshift.config.charts import SHARE_CHARTS
from netshift.config.profile import Profile
from netshift.messages.frame import NodeTable
from netshift.model.families import FAMILIES
from netshift.network.graph import Graph, add_up
from netshift.network.roster import EMPTY_ROSTER, Roster
from netshift.shares.step import SharesInput, step_shares

LEARN = 30
# What each chart gets of the default budget.
RATE = 1 / 2_400


def roster_of(ids, **attributes):
    return Roster(NodeTable([f"n{at}" for at in ids], attributes))


class Layer:
    def __init__(self, family="poisson", cycles=(), rate=RATE, charts=SHARE_CHARTS, **profile):
        self.profile, self.family, self.cycles = Profile(**profile), FAMILIES[family], cycles
        self.rates = dict.fromkeys(charts, rate)
        self.state, self.roster, self.period = None, EMPTY_ROSTER, 0

    def step(self, weights, roster=None, mix="steady"):
        """`weights` is indexed by the nodes' numbers, wherever they stand in the roster."""
        before = self.roster
        self.roster = roster or (before if len(before) else roster_of(range(len(weights))))
        numbers = [int(node[1:]) for node in self.roster.table.ids]
        weights = np.asarray(weights, float)[np.ix_(numbers, numbers)]
        source, target = weights.nonzero()
        edges = add_up(source, target, weights[source, target], len(numbers), self.profile.directed)
        graph = Graph(self.roster, edges, {}, 0, 0, 0, {})
        phases = tuple((length, self.period % length) for length in self.cycles)
        given = SharesInput(
            graph, before, self.profile, self.family, phases, self.period >= LEARN, self.rates, mix
        )
        step = step_shares(self.state, given)
        self.state, self.period = step.state, self.period + 1
        return step

    def run(self, rates, periods, rng):
        return [self.step(rng.poisson(rates)) for _ in range(periods)]


def uneven(nodes=40, total=3_000, seed=0):
    """Rates of a network whose nodes and pairs differ much in size."""
    rng = np.random.default_rng(seed)
    rates = np.outer(*rng.lognormal(0, 0.5, (2, nodes))) * rng.gamma(0.7, 1, (nodes, nodes))
    rates *= (rng.random((nodes, nodes)) < 0.5) * (1 - np.eye(nodes))
    return rates * total / rates.sum()


def blocks(groups, each=12.0):
    """Rates of a network in which nodes keep mostly to their group, and each sends the same."""
    same = np.equal.outer(groups, groups) * (1 - np.eye(len(groups)))
    return each * (0.9 * same / same.sum(1, keepdims=True) + 0.1 / len(groups))


def warmed(rates, periods=60, seed=1, **settings):
    layer, rng = Layer(**settings), np.random.default_rng(seed)
    layer.run(rates, periods, rng)
    return layer, rng


def signalling(step):
    return {reading.name for reading in step.readings if reading.signal}


def named(step):
    return {node for finding in step.findings for cause in finding.causes for node in cause.nodes}
