"""What an alarm shows beside its sentence: a table of groups, and the changed nodes among neighbours."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from netshift.arrays import Floats
from netshift.detection.diagnosis.account import Account
from netshift.messages.outputs import GroupTable, Subgraph
from netshift.model.likelihood import Likelihood
from netshift.monitor.explaining import Explained
from netshift.monitor.tracker.tracking import Tracked
from netshift.network.contrasts import Contrast
from netshift.network.design import Design, forms_groups
from netshift.network.graph import Graph
from netshift.network.observation import observe
from netshift.network.roster import COMMUNITY
from netshift.shares.explain.expectations import node_expectations
from netshift.shares.explain.subgraph import subgraph
from netshift.shares.step import SharesStep


def pictures(
    volume: Tracked,
    graph: Graph,
    explained: Explained | None,
    shares: SharesStep | None,
    communities: Sequence[str] | None,
    accounts: Sequence[Account],
) -> tuple[GroupTable, Subgraph | None]:
    """The table of observed and expected weight between groups, and the subgraph where shares are kept.

    Nodes are grouped by the first cause's attribute, else by the model's first, else by their communities.
    """
    design, likelihood = _grouped_for(explained.subject if explained else None, volume, graph)
    total = float(volume.step.residuals.expected)
    if design.grouping.attribute is None and shares is not None and communities and len(set(communities)) > 1:
        table, groups = _community_table(shares, communities, total, design.directed), list(communities)
    else:
        table = _model_table(design, likelihood, volume.step.forecast.beta)
        groups = [design.grouping.labels[at] for at in design.node_groups.tolist()]
    if shares is None or not len(graph.roster):
        return table, None
    # The picture is of what the sentence says: a change in volume is not drawn around some other finding.
    local = accounts[0].local
    alike = [account for account in accounts if account.local == local]
    focus = [node for account in alike for cause in account.causes for node in cause.nodes]
    named = groups if table.attribute else None
    if local:
        return table, subgraph(shares.scene, focus, None, named, shares.findings)
    return table, subgraph(shares.scene, focus + (explained.focus if explained else []), total, named, ())


def _grouped_for(subject: Contrast | str | None, volume: Tracked, graph: Graph) -> tuple[Design, Likelihood]:
    derived, likelihood = volume.context.derived, volume.context.likelihood
    term, design = subject.term if isinstance(subject, Contrast) else None, derived.design
    wanted = [coding for coding in design.codings if coding.term == term and forms_groups(coding)]
    if wanted and wanted[0].term.attributes[0] != design.grouping.attribute:
        design = Design(derived.roster, design.codings, derived.profile, design.limits, wanted)
        likelihood = Likelihood(likelihood.family, observe(design, graph, likelihood.family.listed_only))
    return design, likelihood


def _model_table(design: Design, likelihood: Likelihood, beta: Floats) -> GroupTable:
    groups, family = len(design.grouping.labels), likelihood.family
    sums = np.zeros((2, groups * groups))
    for cells in likelihood.observation.cells:
        sums += [
            np.bincount(cells.group, row, groups * groups)
            for row in (cells.total, cells.pairs * family.mean(beta @ cells.rows))
        ]
    table = sums.reshape(2, groups, groups)
    if design.directed and design.symmetric and design.table is None and not family.listed_only:
        # Blocks of a symmetric design count both directions of a pair on one side.
        table[1] = (table[1] + table[1].T) / 2
    return _table(design.grouping.attribute, design.grouping.labels, table, design.directed)


def _community_table(
    shares: SharesStep, communities: Sequence[str], total: float, directed: bool
) -> GroupTable:
    """The model knows no communities, so its expected total is shared out as the pairs' memory has it."""
    labels = sorted(Counter(communities), key=lambda label: (len(label), label))
    group, scene = np.array([labels.index(label) for label in communities]), shares.scene
    pairs, size = scene.now.pairs, len(labels)
    usual = scene.pair_weights((node_expectations(scene, total).expected / scene.unit).astype(np.float32))
    cell = group[pairs.source] * size + group[pairs.target]
    observed, expected = (
        np.bincount(cell, each, size * size).astype(np.float64) * scene.unit
        for each in (pairs.observed, usual)
    )
    if not scene.family.signed and expected.any():
        expected *= total / expected.sum()
    return _table(COMMUNITY, labels, np.array([observed, expected]).reshape(2, size, size), directed)


def _table(attribute: str | None, labels: list[str], table: Floats, directed: bool) -> GroupTable:
    observed, expected = (table if directed else table + table.mT * (1 - np.eye(len(labels)))).tolist()
    return GroupTable(attribute=attribute, labels=labels, observed=observed, expected=expected)
