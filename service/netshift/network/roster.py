"""A stream's nodes, and the lookup from ids to positions."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from operator import itemgetter

import numpy as np

from netshift.arrays import Ints
from netshift.messages.frame import Attribute, Ids, NodeId, NodeTable

# The attribute that netshift learns, where the nodes have none of that name.
COMMUNITY = "community"

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,38}")
_INT64, _ONE = np.iinfo(np.int64), np.array(1)
# Integer ids are looked up in a table if the largest is within so many times their number, plus these.
_TABLE_TIMES, _TABLE_ALWAYS = 16, 64


@dataclass(frozen=True)
class Roster:
    """`digest` is that of the `nodes` field as sent, or empty once edges have added nodes to it."""

    table: NodeTable
    digest: bytes = b""

    def __len__(self) -> int:
        return len(self.table.ids)

    def attribute(self, name: str) -> list[Attribute]:
        """Every node's value, None where it has none. `id` counts as an attribute."""
        if name == "id":
            return list(self.table.ids)
        return self.table.attributes.get(name) or [None] * len(self)

    def locate(self, ids: Ids) -> Ints:
        """The position of each id, or -1."""
        if isinstance(ids, np.ndarray):
            return self._locate_integers(ids)
        if len(ids) > 1:
            try:
                return np.fromiter(itemgetter(*ids)(self._positions), np.int64, len(ids))
            except KeyError:
                pass
        return np.fromiter(map(self._positions.get, ids, repeat(-1)), np.int64, len(ids))

    def extended(self, ids: list[str]) -> "Roster":
        """This roster and some new nodes without attributes."""
        blank: list[Attribute] = [None] * len(ids)
        attributes = {name: values + blank for name, values in self.table.attributes.items()}
        return Roster(NodeTable(self.table.ids + ids, attributes))

    def with_communities(self, communities: tuple[str, ...] | None) -> "Roster":
        """This roster with the learned attribute, if there is one."""
        if communities is None:
            return self
        return Roster(NodeTable(self.table.ids, self.table.attributes | {COMMUNITY: list(communities)}))

    def _integer_ids(self) -> dict[int, int]:
        return {int(node): at for at, node in enumerate(self.table.ids) if _INTEGER.fullmatch(node)}

    @cached_property
    def _positions(self) -> dict[NodeId, int]:
        positions: dict[NodeId, int] = dict(zip(self.table.ids, range(len(self)), strict=True))
        positions.update(self._integer_ids().items())
        return positions

    @cached_property
    def _integer_index(self) -> tuple[Ints | None, Ints]:
        """Sorted ids and their positions; for small ids, None and a table by id + 1, with -1 at its ends."""
        known = {node: at for node, at in self._integer_ids().items() if _INT64.min <= node <= _INT64.max}
        ids = np.fromiter(known, np.int64, len(known))
        positions = np.fromiter(known.values(), np.int64, len(known))
        if ids.min(initial=0) >= 0 and ids.max(initial=0) < _TABLE_TIMES * len(ids) + _TABLE_ALWAYS:
            table = np.full(ids.max(initial=0) + 3, -1)
            table[ids + 1] = positions
            return None, table
        order = ids.argsort()
        return ids[order], positions[order]

    def _locate_integers(self, ids: Ints) -> Ints:
        known, positions = self._integer_index
        if known is None:
            found: Ints = positions.take(ids + _ONE, mode="clip")
            return found
        nearest = np.minimum(known.searchsorted(ids), len(known) - 1)
        return np.where(known[nearest] == ids, positions[nearest], -1)


EMPTY_ROSTER = Roster(NodeTable([], {}))
