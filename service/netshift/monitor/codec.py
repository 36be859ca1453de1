"""A stream's state as named sections of bytes: a format version, a checksum, then MessagePack.

To change a stored field, raise FORMAT_VERSION, convert the older sections in `_body`, and add a fixture of
the new version beside the old ones. A new last field with a default needs no conversion.
"""

import struct
from collections.abc import Callable, Mapping
from itertools import count, takewhile, zip_longest
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace
from xxhash import xxh3_64_intdigest

from netshift.arrays import Floats
from netshift.errors import StateError
from netshift.messages.frame import NodeTable
from netshift.monitor.soundness import check_shapes
from netshift.monitor.state import Core, Setup, StreamState
from netshift.network.roster import Roster

FORMAT_VERSION = 1
_HEADER = struct.Struct("<4sHQ")
_MAGIC = b"NSst"
_DTYPES = {1: np.dtype("<f8"), 2: np.dtype("<i8")}
_SHAPES = [struct.Struct(f"<B{dimensions}I") for dimensions in range(4)]
_PAGE, _PAGE_PERIODS = "reference/{}", 32

Section = TypeVar("Section")


def dump_state(state: StreamState, since: StreamState | None = None) -> dict[str, bytes | None]:
    """The sections that differ from those of `since`. None deletes one."""
    sections: dict[str, bytes | None] = {
        "core": _encode(_with_reference(state.core, lambda table: table[:0]))
    }
    if since is None or state.setup is not since.setup:
        sections["setup"] = _encode(state.setup)
    if since is None or state.roster is not since.roster:
        sections["roster"] = _encode((state.roster.table, state.roster.digest))
    for number, (page, former) in enumerate(zip_longest(_pages(state), _pages(since))):
        if page is None or former is None or page.tobytes() != former.tobytes():
            sections[_PAGE.format(number)] = None if page is None else _encode(page)
    return sections


def load_state(sections: Mapping[str, bytes]) -> StreamState:
    table, digest = _decode(sections, "roster", tuple[NodeTable, bytes])
    names = takewhile(sections.__contains__, map(_PAGE.format, count()))
    pages = [_decode(sections, name, np.ndarray) for name in names]
    core = _with_reference(_decode(sections, "core", Core), lambda empty: _joined(empty, pages))
    state = StreamState(Roster(table, digest), _decode(sections, "setup", Setup), core)
    check_shapes(state)
    return state


def _pages(state: StreamState | None) -> list[Floats]:
    """The reference is most of a small stream's state, and only its last page changes with a snapshot."""
    if state is None or (reference := state.core.notebook.reference) is None:
        return []
    return [reference.table[at : at + _PAGE_PERIODS] for at in range(0, len(reference), _PAGE_PERIODS)]


def _joined(empty: Floats, pages: list[Floats]) -> Floats:
    if not pages or any(page.ndim != 2 or page.shape[1:] != empty.shape[1:] for page in pages):
        raise StateError(
            "the stored state's parts do not fit: its reference periods are missing or another's"
        )
    return np.concatenate(pages)


def _with_reference(core: Core, change: Callable[[Floats], Floats]) -> Core:
    if (reference := core.notebook.reference) is None:
        return core
    reference = replace(reference, table=change(reference.table))
    return replace(core, notebook=replace(core.notebook, reference=reference))


def _encode(value: object) -> bytes:
    body = msgspec.msgpack.encode(value, enc_hook=_pack_array)
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, xxh3_64_intdigest(body)) + body


def _decode(sections: Mapping[str, bytes], name: str, kind: type[Section]) -> Section:
    try:
        return msgspec.msgpack.decode(
            _body(sections, name), type=kind, dec_hook=_array, ext_hook=_unpack_array
        )
    except (
        msgspec.DecodeError,
        ValueError,
        LookupError,
        OverflowError,
        RecursionError,
        struct.error,
    ) as error:
        raise StateError(f"the stored state's {name} section is damaged: {error}") from error


def _body(sections: Mapping[str, bytes], name: str) -> memoryview:
    if name not in sections:
        raise StateError(f"the stored state lacks its {name} section")
    magic, version, checksum = _HEADER.unpack_from(sections[name])
    body = memoryview(sections[name])[_HEADER.size :]
    if magic == _MAGIC and version > FORMAT_VERSION:
        raise StateError(
            f"the stored state has format {version}, and this release reads up to {FORMAT_VERSION}: "
            "run a newer netshift"
        )
    if (magic, version, checksum) != (_MAGIC, FORMAT_VERSION, xxh3_64_intdigest(body)):
        raise ValueError("its header or checksum is wrong")
    return body


def _pack_array(value: object) -> msgspec.msgpack.Ext:
    if not isinstance(value, np.ndarray):
        raise NotImplementedError(f"{type(value).__name__} cannot be stored")
    code = 1 if value.dtype.kind == "f" else 2
    data = value.astype(_DTYPES[code], copy=False).tobytes()
    return msgspec.msgpack.Ext(code, _SHAPES[value.ndim].pack(value.ndim, *value.shape) + data)


def _unpack_array(code: int, data: memoryview) -> np.ndarray:
    header = _SHAPES[data[0]]
    # A copy is aligned, so that arithmetic rounds just as it did before the state was stored.
    array = np.frombuffer(data, _DTYPES[code], -1, header.size).reshape(header.unpack_from(data)[1:]).copy()
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise ValueError("it holds a number that is not finite")
    return array


def _array(_kind: object, value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise ValueError("an array is missing")
    return value
