"""Every term, and every fast path, against a design written out pair by pair."""

import itertools
import math
import random

import numpy as np
import pytest

from netshift import Monitor, SnapshotError
from netshift.network import design
from netshift.network import observation as period
from tests.core.streams import betas, run, snapshot

ROLES = ["boss", "clerk", "temp"]


def great_circle(a, b):
    first, second, apart = math.radians(a["lat"]), math.radians(b["lat"]), math.radians(a["long"] - b["long"])
    cosine = math.sin(first) * math.sin(second) + math.cos(first) * math.cos(second) * math.cos(apart)
    return 6371 * math.acos(min(cosine, 1.0))


def column(name, a, b, pair, covariates):
    """A coefficient's column for one pair, read off the coefficient's name."""
    term, _, level = name.rstrip("]").partition("[")
    if term == "pair(role)":
        both = {f"{a['role']}->{b['role']}", f"{a['role']}<->{b['role']}", f"{b['role']}<->{a['role']}"}
        return level in both
    return {
        "intercept": 1,
        "absdiff(age)": abs(a["age"] - b["age"]),
        "same(role)": a["role"] == b["role"],
        "any(member)": a["member"] or b["member"],
        "source(age)": a["age"],
        "target(member)": b["member"],
        "source(role)": a["role"] == level,
        "target(role)": b["role"] == level,
        "distance(lat, long)": math.log1p(great_circle(a, b)),
        "edge(fare)": pair.get("fare", 0),
        "covariate(rain)": covariates.get("rain", 0),
    }[term]


def random_case(seed):
    rng = random.Random(seed)
    directed, size = rng.random() < 0.5, rng.randint(4, 13)
    nodes = [
        {
            "id": rng.choice([at, str(at), f"n{at}", -at - 1, at + 10**12, at + 10**30]),
            "age": rng.choice([rng.randint(1, 3), rng.random()]),
            "role": ROLES[at] if at < 3 else rng.choice(ROLES),
            "member": rng.random() < 0.3,
            "lat": rng.uniform(-1, 1),
            "long": rng.uniform(-1, 1),
        }
        for at in range(size)
    ]
    terms = ["absdiff(age)", "same(role)", "any(member)", "pair(role)", "distance(lat, long)"]
    terms += ["edge(fare)", "covariate(rain)"]
    terms += ["source(age)", "target(member)", "source(role)", "target(role)"] * directed
    entries = [
        (rng.randrange(size), rng.randrange(size), rng.randint(1, 3)) for _ in range(rng.randint(0, 60))
    ]
    fares = {tuple(sorted(rng.sample(range(size), 2))): rng.random() for _ in range(rng.randint(0, 5))}
    family = rng.choice(["bernoulli", "poisson", "gaussian", "gamma"])
    return (
        family,
        directed,
        nodes,
        rng.sample(terms, rng.randint(0, 4)),
        entries,
        fares,
        {"rain": rng.random()},
    )


@pytest.mark.parametrize("in_blocks", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_cells_and_blocks_equal_the_sums_over_all_pairs(seed, in_blocks, monkeypatch):
    if in_blocks:
        monkeypatch.setattr(design, "TABLE_ENTRIES", 0)
        monkeypatch.setattr(design, "BLOCK_ENTRIES", 40)
        monkeypatch.setattr(period, "BLOCK_ENTRIES", 40)
    family, directed, nodes, terms, entries, fares, covariates = random_case(seed)
    ids = [node["id"] for node in nodes]
    pairs = [{"source": ids[i], "target": ids[j], "fare": fare} for (i, j), fare in fares.items()]
    sent = snapshot(
        0, [[ids[i], ids[j], w] for i, j, w in entries], nodes, pairs=pairs, covariates=covariates
    )
    dynamics = {"transition": 1, "offset": 0, "noise": 0, "initial_beta": 0.1, "initial_covariance": 0.2}
    watch = {"bosses": {"source": {"role": "boss"}}} if seed % 2 else {}
    profile = {"family": family, "directed": directed, "terms": terms, "dispersion": 1, "watch": watch}
    (result,), _ = run([sent], **profile, estimator="ekf", dynamics=dynamics, learn=5)

    every = (itertools.permutations if directed else itertools.combinations)(range(len(nodes)), 2)
    weight = dict.fromkeys(every, 0.0)
    for i, j, w in entries:
        if i != j:
            weight[(i, j) if directed else (min(i, j), max(i, j))] += w
    assert result.edges == sum(w > 0 for w in weight.values())
    assert result.self_loops == sum(i == j for i, j, _ in entries)
    weight = {
        pair: min(w, 1) if family == "bernoulli" else w
        for pair, w in weight.items()
        if w or family != "gamma"
    }
    rows = [
        [column(name, nodes[i], nodes[j], {"fare": fares.get((i, j), 0)}, covariates) for name in result.beta]
        for i, j in weight
    ]
    rows, observed = np.array(rows, float).reshape(-1, len(result.beta)), np.array(list(weight.values()))
    eta = rows.sum(1) * 0.1
    mean = {"bernoulli": 1 / (1 + np.exp(-eta)), "gaussian": eta}.get(family, np.exp(eta))
    variance = {"bernoulli": mean * (1 - mean), "poisson": mean, "gaussian": 1 + 0 * eta, "gamma": mean**2}[
        family
    ]
    slope = mean if family == "gamma" else variance
    covariance = np.linalg.inv(np.eye(rows.shape[1]) / 0.2 + rows.T @ (rows * (slope**2 / variance)[:, None]))
    expected = 0.1 + covariance @ rows.T @ (slope / variance * (observed - mean))
    assert betas([result])[0] == pytest.approx(expected, abs=1e-8)
    assert betas([result], "std_error")[0] == pytest.approx(np.sqrt(np.diag(covariance)), abs=1e-8)
    assert result.residual == (
        pytest.approx(np.mean((observed - mean) / variance**0.5), abs=1e-8) if weight else None
    )


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("step", [1, 10**9])
def test_a_large_roster_counts_each_pair_once_whatever_the_form(directed, step):
    rng = np.random.default_rng(1)
    source, target = rng.integers(0, 40, (2, 900)) * 50 * step
    nodes = [{"id": at * step} for at in range(2_000)]
    pairs = {
        (a, b) if directed else (min(a, b), max(a, b)) for a, b in zip(source, target, strict=True) if a != b
    }
    rows = [[str(a), int(b)] for a, b in zip(source, target, strict=True)]
    results = [
        run([snapshot(0, edges, nodes)], directed=directed, family="poisson")[0][0]
        for edges in ({"source": source, "target": target}, rows)
    ]
    assert results[0] == results[1]
    assert (results[0].edges, results[0].observed, results[0].nodes) == (
        len(pairs),
        (source != target).sum(),
        2_000,
    )


@pytest.mark.parametrize(("policy", "counts"), [("add", (3, 2, 0, 1)), ("ignore", (2, 1, 1, 1))])
def test_an_edge_to_an_unknown_node(policy, counts):
    sent = snapshot(0, [[1, 2], [1, 9], [2, 2]], [{"id": 1}, {"id": "2"}])
    (result,), _ = run([sent], unknown_nodes=policy)
    assert (result.nodes, result.edges, result.ignored_edges, result.self_loops) == counts
    with pytest.raises(SnapshotError, match=r"edges\[1\] names node '9'"):
        run([sent], unknown_nodes="reject")


def test_a_missing_attribute_gets_its_default_and_a_note():
    nodes = [{"id": 0, "age": 20}, {"id": 1, "age": 30}, {"id": 2, "age": 50}, {"id": 3}]
    edges = [[0, 1], [3, 2], [1, 3]]
    (result,), _ = run([snapshot(0, edges, nodes)], terms=["absdiff(age)"])
    (filled,), _ = run([snapshot(0, edges, [*nodes[:3], {"id": 3, "age": 30}])], terms=["absdiff(age)"])
    assert result.beta == filled.beta
    assert "1 of 4 nodes (such as '3') lack 'age': in absdiff(age) they get the median." in result.notes


@pytest.mark.parametrize(
    ("profile", "reason"),
    [
        ({"terms": ["absdiff(aeg)"]}, "needs the node attribute 'aeg', which no node has"),
        ({"terms": ["absdiff(role)"]}, "node 'a' has role = 'x', but absdiff\\(role\\) needs a number"),
        ({"terms": ["any(role)"]}, "needs a flag"),
        ({"terms": ["distance(age, age)"]}, "latitude 120"),
        ({"terms": [], "dynamics": {"offset": [0, 0]}}, "dynamics.offset has 2 entries, but the model has 1"),
    ],
)
def test_a_model_that_does_not_fit_the_nodes_is_refused_with_the_cause(profile, reason):
    nodes = [{"id": "a", "age": 120, "role": "x"}, {"id": "b", "age": 3, "role": "y"}]
    with pytest.raises(SnapshotError, match=reason):
        Monitor(profile).update(snapshot(0, [["a", "b"]], nodes))


def test_categories_that_look_like_syntax_keep_their_coefficients_apart():
    nodes = [{"id": at, "kind": kind} for at, kind in enumerate(["a->b", "c", "a", "b->c"] * 2)]
    (result,), _ = run([snapshot(0, [[0, 1]], nodes)], terms=["pair(kind)"])
    assert len(result.beta) == 16
