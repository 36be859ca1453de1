"""Why the charts signalled: causes, observed against expected, and the sentence."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.arrays import Flags, Floats, to_correlation
from netshift.detection.diagnosis.causes import Finding, node_causes, rank, side
from netshift.detection.diagnosis.sentence import firing_sentence
from netshift.detection.episodes import Explanation
from netshift.detection.innovations import covariance_of
from netshift.messages.outputs import Cause, GroupTable
from netshift.monitor.charting import ChartStep
from netshift.monitor.filtering import StepContext
from netshift.monitor.initialize import Ready
from netshift.network import attributes
from netshift.network.contrasts import Contrast
from netshift.network.design import Design, forms_groups
from netshift.network.graph import Graph
from netshift.network.observation import observe

USUAL_MEMORY = 20


class Tally(NamedTuple):
    """Observed (row 0) and expected (row 1) weight."""

    by_finding: Floats  # (2, findings)
    is_subset: Flags  # (findings,): whether the finding's column marks a set of pairs, and is not a slope
    by_group: Floats  # (2, groups, groups)


def strengths(graph: Graph) -> Floats:
    """The weight that each node sent and received: (2, nodes)."""
    source, target, weight = graph.edges
    nodes = len(graph.roster)
    return np.array(
        (np.bincount(source, weight, nodes), np.bincount(target, weight, nodes)), dtype=np.float64
    )


def next_usual(usual: Floats, graph: Graph, seen: int, moved: bool) -> Floats:
    rate = 0.5 if moved else 1.0 / min(seen, USUAL_MEMORY)
    return usual + rate * (strengths(graph) - usual)


def explain(
    context: StepContext, look: ChartStep, ready: Ready, times: tuple[float, ...], signalled: list[str]
) -> Explanation:
    """`times` are those of the recent periods, this one last."""
    graph, usual = ready.graph, ready.usual
    derived, (_, forecast, estimate, residuals, _) = context.derived, look.compared
    correlation = to_correlation(covariance_of(forecast, estimate, residuals, derived.contrasts.matrix))
    watches = list(derived.profile.watch)
    signalling = [at for at, name in enumerate(watches, 1) if name in signalled]
    findings, since = rank(look.recent, correlation, signalling)

    subjects: list[Contrast | str] = ["", *watches, *derived.contrasts.labels]
    lead = subjects[findings[0].error]
    context = _grouped_for(lead, context, ready)
    tally = _tally(context, forecast.beta, findings)
    causes = [
        _cause(context, look, subjects[found.error], found, tally, at) for at, found in enumerate(findings)
    ]
    totals = float(residuals.observed), float(residuals.expected)
    causes += _nodes(context, graph, usual, lead, float(np.sign(findings[0].evidence)), totals[1])

    onset = datetime.fromtimestamp(0, UTC) + timedelta(seconds=times[-since])
    summary = firing_sentence(
        lead, causes, totals, context.likelihood.family, context.model.directed, onset if since > 1 else None
    )
    grouping = context.derived.design.grouping
    observed, expected = tally.by_group.tolist()
    groups = GroupTable(
        attribute=grouping.attribute, labels=grouping.labels, observed=observed, expected=expected
    )
    return Explanation(summary, causes, onset, *totals, groups)


def _grouped_for(lead: Contrast | str, context: StepContext, ready: Ready) -> StepContext:
    """The scene with its nodes grouped by the first cause's attribute, where that forms groups."""
    derived, graph, term = context.derived, ready.graph, None if isinstance(lead, str) else lead.term
    wanted = [coding for coding in derived.design.codings if coding.term == term and forms_groups(coding)]
    if not wanted or wanted[0].term.attributes[0] == derived.design.grouping.attribute:
        return context
    design = Design(graph.roster, derived.design.codings, derived.profile, derived.design.limits, wanted)
    period = observe(design, graph, context.likelihood.family.listed_only)
    return context._replace(
        derived=derived._replace(design=design), likelihood=replace(context.likelihood, observation=period)
    )


def _tally(context: StepContext, beta: Floats, findings: list[Finding]) -> Tally:
    design, matrix = context.derived.design, context.derived.contrasts.matrix
    subsets, groups = 1 + design.watches, len(design.grouping.labels)
    by_finding, by_group = np.zeros((2, len(findings))), np.zeros((2, groups * groups))
    is_subset = np.ones(len(findings), dtype=bool)
    for cells in context.likelihood.observation.cells:
        weights = np.array([cells.total, cells.pairs * context.likelihood.family.mean(beta @ cells.rows)])
        columns = np.array(
            [
                cells.subsets[at] if at < subsets else matrix[at - subsets] @ cells.rows
                for at, _, _ in findings
            ]
        )
        by_finding += weights @ columns.T
        is_subset &= ((columns == 0) | (columns == 1)).all(1)
        by_group += [np.bincount(cells.group, row, groups * groups) for row in weights]

    table = by_group.reshape(2, groups, groups)
    if not design.directed:
        table = table + table.mT * (1 - np.eye(groups))
    elif design.symmetric and design.table is None and not context.likelihood.family.listed_only:
        # Blocks of a symmetric design count both directions of a pair on one side.
        table[1] = (table[1] + table[1].T) / 2
    return Tally(by_finding, is_subset, table)


def _cause(
    context: StepContext, look: ChartStep, subject: Contrast | str, found: Finding, tally: Tally, at: int
) -> Cause:
    observed, expected = tally.by_finding[:, at].tolist() if tally.is_subset[at] else (None, None)
    position = found.error - len(look.net.level)
    change = None
    if position >= 0 and look.net.std_error[found.error] > 1e-100:
        assert context.model.scales is not None
        change = float(
            found.mean_score * context.model.scales.scale[found.error] / look.net.std_error[found.error]
        )
    return Cause(
        name=subject if isinstance(subject, str) else subject.name,
        kind="coefficient" if 0 <= position < context.derived.design.size else "group",
        direction=side(found.evidence),
        size=abs(found.evidence),
        change=change,
        observed=observed,
        expected=expected,
    )


def _nodes(
    context: StepContext, graph: Graph, usual: Floats, lead: Contrast | str, sign: float, total: float
) -> list[Cause]:
    """Each node is expected to keep its usual share of the expected total."""
    observed, candidates = strengths(graph), _ends_of(context, graph, lead)
    expected = usual * (total / usual[0].sum()) if (usual >= 0).all() and usual.any() else usual
    if not context.model.directed:
        observed, expected = observed + observed[::-1], expected + expected[::-1]
        candidates = candidates | candidates[::-1]
    weights = graph.edges.value
    # A node's weight is a sum of edges, so its variance is about its mean times a typical edge.
    typical = float(weights @ weights / np.abs(weights).sum()) if len(weights) else 1.0
    variance = typical * (np.abs(expected) + typical) + 1e-300
    return node_causes(graph.roster.table.ids, observed, expected, candidates, sign, variance)


def _ends_of(context: StepContext, graph: Graph, lead: Contrast | str) -> Flags:
    """The nodes that can send and receive within a cause: (2, nodes)."""
    ends = np.ones((2, len(graph.roster)), dtype=bool)
    if isinstance(lead, str):
        watch = context.derived.profile.watch[lead]
        return np.array([attributes.matching(graph.roster, end) > 0 for end in (watch.source, watch.target)])
    if lead.term is not None and lead.ends:
        labels = np.array(attributes.labels(graph.roster, lead.term.attributes[0]), dtype=object)
        if lead.term.kind != "target":
            ends[0] = labels == lead.ends[0]
        if lead.term.kind != "source":
            ends[1] = labels == lead.ends[-1]
    return ends
