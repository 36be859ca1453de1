"""A stream's state as named sections of bytes, of which a snapshot rewrites few."""

import json
from collections.abc import Callable, Mapping
from itertools import count, takewhile, zip_longest

import numpy as np
from msgspec.structs import replace

from netshift.arrays import Floats
from netshift.detection.episodes import Episode
from netshift.errors import StateError
from netshift.messages.frame import NodeTable
from netshift.monitor.state import ChartState, FilterState, LearningBuffer, Model, StreamState, Tracker
from netshift.network.roster import Roster
from netshift.periods.cadence import Cadence
from netshift.storage import v1, v2
from netshift.storage.checks import check_shapes
from netshift.storage.migrate import core_from_1, model_from_1
from netshift.storage.sections import decode, encode, recast, version_of

_PAGE, _PAGE_PERIODS = "reference/{}", 32


def dump_state(state: StreamState, since: StreamState | None = None) -> dict[str, bytes | None]:
    """The sections that differ from those of `since`. None deletes one."""
    if since is not None and since.outdated:
        return dict.fromkeys(since.outdated) | dump_state(state)
    volume = state.volume
    buffer = _with_reference(volume.buffer, lambda table: table[:0])
    core: dict[str, object] = {"filter": volume.filter, "buffer": buffer, "charts": volume.charts}
    core |= {"stream": state.stream, "cadence": state.cadence, "usual": state.usual, "episode": state.episode}
    sections: dict[str, bytes | None] = {"core": encode(recast(core, v2.Core))}
    if since is None or volume.model is not since.volume.model:
        sections["setup"] = encode(recast(volume.model, v2.Model))
    if since is None or state.roster is not since.roster:
        table = state.roster.table
        sections["roster"] = encode((v1.NodeTable(table.ids, table.attributes), state.roster.digest))
    for number, (page, former) in enumerate(zip_longest(_pages(state), _pages(since))):
        if page is None or former is None or page.tobytes() != former.tobytes():
            sections[_PAGE.format(number)] = None if page is None else encode(page)
    return sections


def load_state(sections: Mapping[str, bytes]) -> StreamState:
    """The reverse, from any format so far. Raises StateError unless the state is whole."""
    version = version_of(sections, "core")
    table, digest = decode(sections, "roster", tuple[v1.NodeTable, bytes], version)
    names = takewhile(sections.__contains__, map(_PAGE.format, count()))
    pages = [decode(sections, name, np.ndarray, version) for name in names]
    if version == 1:
        model = model_from_1(decode(sections, "setup", v1.Setup, 1))
        core = core_from_1(
            decode(sections, "core", v1.Core, 1), len(json.loads(model.settings.model).get("watch", ()))
        )
    else:
        model, core = decode(sections, "setup", v2.Model), decode(sections, "core", v2.Core)
    buffer = _with_reference(recast(core.buffer, LearningBuffer), lambda empty: _joined(empty, pages))
    volume = Tracker(
        recast(model, Model),
        recast(core.filter, FilterState),
        buffer,
        None if core.charts is None else recast(core.charts, ChartState),
    )
    state = StreamState(
        core.stream,
        Roster(NodeTable(table.ids, table.attributes), digest),
        recast(core.cadence, Cadence),
        volume,
        core.usual,
        None if core.episode is None else recast(core.episode, Episode),
        tuple(sections) if version == 1 else (),
    )
    check_shapes(state)
    return state


def _pages(state: StreamState | None) -> list[Floats]:
    """The reference is most of a small stream's state, and only its last page changes with a snapshot."""
    if state is None or (reference := state.volume.buffer.reference) is None:
        return []
    return [reference.table[at : at + _PAGE_PERIODS] for at in range(0, len(reference), _PAGE_PERIODS)]


def _joined(empty: Floats, pages: list[Floats]) -> Floats:
    if not pages or any(page.ndim != 2 or page.shape[1:] != empty.shape[1:] for page in pages):
        raise StateError(
            "the stored state's parts do not fit: its reference periods are missing or another's"
        )
    return np.concatenate(pages)


def _with_reference(buffer: LearningBuffer, change: Callable[[Floats], Floats]) -> LearningBuffer:
    if (reference := buffer.reference) is None:
        return buffer
    return replace(buffer, reference=replace(reference, table=change(reference.table)))
