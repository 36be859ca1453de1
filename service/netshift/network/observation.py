"""From a graph and its design to the cells of one period."""

from collections.abc import Iterator, Mapping

import numpy as np

from netshift.arrays import Floats
from netshift.network.cells import Blocks, Cells, Observation
from netshift.network.design import BLOCK_ENTRIES, Design, Table
from netshift.network.graph import Graph, Pairs


def observe(design: Design, graph: Graph, listed_only: bool) -> Observation:
    """With `listed_only`, a pair that is not an edge is unobserved instead of zero."""
    edges, covariates = graph.edges, graph.covariates
    special = None
    if graph.pair_attributes and any(name in graph.pair_attributes for name in design.pair_attributes):
        edges, special = _split_off_special(design, graph, listed_only)

    sample = _with_covariates(design.sample, design, covariates)
    if special is None and design.table is not None:
        cells = _tabulated(design, design.table, edges, listed_only)
        return Observation((cells._replace(rows=sample) if design.covariates else cells,), sample)

    def finish(cells: Cells) -> Cells:
        return cells._replace(rows=_with_covariates(cells.rows, design, covariates))

    def make() -> Iterator[Cells]:
        if design.table is not None:
            yield _tabulated(design, design.table, edges, listed_only)
        else:
            if not listed_only:
                yield from design.blocks()
            yield from _listed(design, edges, float(listed_only))
        if special is not None:
            pairs, values = special
            yield from _listed(design, pairs, 1.0, values)
            if not listed_only:
                yield from _listed(design, pairs._replace(value=np.zeros(len(pairs.value))), -1.0)

    if special is not None:
        pairs, values = special
        # Each attribute's extremes must be in the sample, or a step along it would look harmless.
        chosen = np.concatenate([values.argmin(1), values.argmax(1)])
        extremes = _listed(design, Pairs(*(column[chosen] for column in pairs)), 1.0, values[:, chosen])
        sample = np.concatenate([sample, *(finish(cells).rows for cells in extremes)], axis=1)
    blocks = Blocks(lambda: map(finish, make()))
    small = (
        design.table is not None
        and special is not None
        and special[0].value.size * design.size <= BLOCK_ENTRIES
    )
    return Observation(tuple(blocks) if small else blocks, sample)


def _tabulated(design: Design, table: Table, edges: Pairs, listed_only: bool) -> Cells:
    rows, subsets, group, count, _, _ = table.cells
    classes = design.node_class.take(edges.source) * design.classes + design.node_class.take(edges.target)
    cell = table.cell_of.take(classes).astype(np.intp)
    if listed_only:
        count = np.bincount(cell, minlength=len(count)).astype(np.float64)
    total = np.bincount(cell, edges.value, len(count)).astype(np.float64, copy=False)
    squares = np.bincount(cell, edges.value * edges.value, len(count)).astype(np.float64, copy=False)
    return Cells(rows, subsets, group, count, total, squares)


def _listed(design: Design, pairs: Pairs, count: float, values: Floats | None = None) -> Iterator[Cells]:
    """A cell for each pair. `values` holds a row for each of the design's pair attributes."""
    length = max(1, BLOCK_ENTRIES // design.size)
    for start in range(0, len(pairs.value), length):
        part = slice(start, start + length)
        weight = pairs.value[part]
        source, target = design.node_class[pairs.source[part]], design.node_class[pairs.target[part]]
        cells = design.cells_between(source, target, np.full(len(weight), count), weight, weight * weight)
        if values is not None:
            cells.rows[list(design.pair_attributes.values())] = values[:, part]
        yield cells


def _split_off_special(
    design: Design, graph: Graph, listed_only: bool
) -> tuple[Pairs, tuple[Pairs, Floats] | None]:
    """The ordinary edges; and the pairs with attributes of their own, with their weights and attributes."""
    nodes, edges = len(graph.roster), graph.edges
    sent = [graph.pair_attributes.get(name) for name in design.pair_attributes]
    keys = np.unique(
        np.concatenate([pairs.source * nodes + pairs.target for pairs in sent if pairs is not None])
    )
    values = np.zeros((len(sent), len(keys)))
    for row, pairs in zip(values, sent, strict=True):
        if pairs is not None:
            row[keys.searchsorted(pairs.source * nodes + pairs.target)] = pairs.value

    edge_keys = edges.source * nodes + edges.target
    is_special = np.isin(edge_keys, keys)
    weight = np.zeros(len(keys))
    weight[keys.searchsorted(edge_keys[is_special])] = edges.value[is_special]
    if listed_only:
        keys, values, weight = keys[weight != 0], values[:, weight != 0], weight[weight != 0]
    if len(keys) == 0:
        return edges, None
    ordinary = Pairs(edges.source[~is_special], edges.target[~is_special], edges.value[~is_special])
    return ordinary, (Pairs(keys // nodes, keys % nodes, weight), values)


def _with_covariates(rows: Floats, design: Design, covariates: Mapping[str, float]) -> Floats:
    if not design.covariates:
        return rows
    rows = rows.copy()
    for name, column in design.covariates.items():
        rows[column] = covariates.get(name, 0.0)
    return rows
