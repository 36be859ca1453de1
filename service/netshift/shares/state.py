"""All that the layer remembers of a stream, and how it follows a change of roster."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from netshift.arrays import Ints
from netshift.shares.arrays import carried
from netshift.shares.charts.holds import NO_HOLDS, Holds, moved_holds
from netshift.shares.charts.limits import EMPTY_HISTORY, History
from netshift.shares.charts.structure import StructureMemory, empty_structure, resized_structure
from netshift.shares.communities.partition import NO_COMMUNITY
from netshift.shares.memory.nodes import NodeMemory, empty_nodes, resized_nodes
from netshift.shares.memory.pairs import PackedPairs, empty_pairs, moved_keys, moved_pairs, packed, unpacked


class Memory(Struct, frozen=True):
    directed: bool
    age: int
    """Periods with traffic that it has seen."""
    unit: float
    """The weight that counts as one event."""
    nodes: NodeMemory
    pairs: PackedPairs
    structure: StructureMemory
    communities: Ints
    """Each node's, from 1; 0 for none."""
    history: History
    node_holds: Holds
    pair_holds: Holds
    remixed: bool
    """Whether it has followed the volume model's latest lasting change along its terms."""


def empty_memory(directed: bool) -> Memory:
    parts = empty_nodes(directed), empty_pairs(), empty_structure(), np.zeros(0, np.int64)
    return Memory(directed, 0, 1.0, *parts, EMPTY_HISTORY, NO_HOLDS, NO_HOLDS, False)


def resized(memory: Memory, count: int, moved: Ints | None) -> Memory:
    """The memory for a roster of `count` nodes. Nodes that have left it are forgotten, with their pairs."""
    if moved is not None:
        memory = replace(
            memory,
            pairs=packed(moved_pairs(unpacked(memory.pairs), moved, memory.directed), count),
            node_holds=moved_holds(memory.node_holds, moved.take),
            pair_holds=moved_holds(memory.pair_holds, lambda keys: moved_keys(keys, moved, memory.directed)),
        )
    elif count == len(memory.communities):
        return memory
    return replace(
        memory,
        nodes=resized_nodes(memory.nodes, count, moved),
        structure=resized_structure(memory.structure, count, moved),
        communities=carried(memory.communities, count, moved, NO_COMMUNITY),
    )
