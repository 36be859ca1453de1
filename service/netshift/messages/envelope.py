"""Opens a record: validates its small fields, and finds its large ones without decoding them."""

import codecs
import re
from difflib import get_close_matches
from typing import NamedTuple

import msgspec
from msgspec import Raw
from pydantic import TypeAdapter

from netshift.config.limits import Limits
from netshift.errors import SnapshotError, quoted
from netshift.messages.reasons import judge
from netshift.messages.scan import scan_within
from netshift.messages.snapshot import NO_EDGES, Header

_ABSENT = Raw()
_REGISTRY_PREFIX = 5  # a zero byte, then the schema's id
_DEEPEST_VALID = 3
_JSON_START = re.compile(rb'\s*(\{\s*["}]|\{?\s*$)')
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")  # never in JSON; in Avro and Protobuf, lengths and tags
_SNIFFED = 256  # bytes


class _Fields(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    version: Raw = _ABSENT
    stream: Raw = _ABSENT
    time: Raw = _ABSENT
    interval: Raw = _ABSENT
    timezone: Raw = _ABSENT
    revision: Raw = _ABSENT
    part: Raw = _ABSENT
    parts: Raw = _ABSENT
    attempt: Raw = _ABSENT
    covariates: Raw = _ABSENT
    meta: Raw = _ABSENT
    nodes: Raw = _ABSENT
    edges: Raw = _ABSENT
    pairs: Raw = _ABSENT


class _Columns(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    source: Raw
    target: Raw
    weight: Raw = _ABSENT


class _Versioned(msgspec.Struct):
    version: int = 1


_FIELDS = msgspec.json.Decoder(_Fields)
_COLUMNS = msgspec.json.Decoder(_Columns)
_HEADER = TypeAdapter(Header)


class Envelope(NamedTuple):
    """A record's header, and each of its lists as the text between the brackets.

    The lists are `nodes`, `pairs`, and either `edges` or `edges.source`, `edges.target` and `edges.weight`.
    """

    header: Header
    lists: dict[str, memoryview]


class NotFinite(SnapshotError):
    """The record holds a bare NaN or Infinity, which Python writes and JSON forbids."""


def json_in(payload: bytes) -> memoryview:
    """The record without a Schema Registry prefix or a byte order mark."""
    text = memoryview(payload)[_REGISTRY_PREFIX if payload.startswith(b"\0") else 0 :]
    return text[3:] if bytes(text[:3]) == codecs.BOM_UTF8 else text


def open_envelope(payload: bytes, limits: Limits) -> Envelope:
    text = json_in(payload)
    if limits.max_nesting < _DEEPEST_VALID:
        _check_nesting(text, limits)
    try:
        fields = _FIELDS.decode(text)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        _refuse_other_encoding(text, framed=payload.startswith(b"\0"))
        _check_nesting(text, limits)
        raise _unreadable(text, error) from None
    nodes, edges, pairs = fields.nodes, fields.edges, fields.pairs
    fields.nodes = fields.edges = fields.pairs = _ABSENT
    header = judge(_HEADER, msgspec.json.encode(fields), limits, "")
    lists: dict[str, memoryview] = {}
    _add_list(lists, "nodes", nodes, optional=True)
    _add_list(lists, "pairs", pairs, optional=True)
    if bytes(memoryview(edges)[:1]) == b"{":
        columns = _open_columns(edges)
        _add_list(lists, "edges.source", columns.source)
        _add_list(lists, "edges.target", columns.target)
        _add_list(lists, "edges.weight", columns.weight, optional=True)
    else:
        _add_list(lists, "edges", edges)
        if "edges" not in lists and (header.parts or 1) == 1:
            raise SnapshotError(NO_EDGES)
    return Envelope(header, lists)


def _add_list(lists: dict[str, memoryview], place: str, raw: Raw, *, optional: bool = False) -> None:
    text = memoryview(raw)
    if bytes(text[:1]) == b"[":
        lists[place] = text[1:-1]
    elif text and not (optional and bytes(text[:4]) == b"null"):
        raise SnapshotError(f"{place}: must be a list; got {_excerpt(text)}")


def _open_columns(edges: Raw) -> _Columns:
    try:
        return _COLUMNS.decode(edges)
    except (msgspec.DecodeError, UnicodeError) as error:
        name = _field_in(error)
        fault = "is missing" if str(error).startswith("Object missing") else "is unknown"
        raise SnapshotError(
            f"edges: the column {quoted(name)} {fault}; columns are source, target and, if wanted, weight"
        ) from None


def _check_nesting(text: memoryview, limits: Limits) -> None:
    for _ in scan_within(text, limits, 0, "the record"):
        pass


def _excerpt(text: memoryview) -> str:
    return quoted(bytes(text[:30]).decode(errors="replace"))


def _field_in(error: Exception) -> str:
    return str(error)[:200].partition("`")[2].removesuffix("`")


def _refuse_other_encoding(text: memoryview, *, framed: bool) -> None:
    start = bytes(text[:_SNIFFED])
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, b"{\0"):
        raise SnapshotError("the record is in UTF-16; send UTF-8", "malformed") from None
    if not _JSON_START.match(start) and (framed or _CONTROL.search(start)):
        what = "has a Schema Registry prefix and no JSON object after it" if framed else "is binary"
        raise SnapshotError(
            f"the record {what}, so it is probably Avro or Protobuf: snapshots must be JSON. "
            "If each record is one event, read its topic with an [events] table",
            "malformed",
        ) from None


def _unreadable(text: memoryview, error: Exception) -> SnapshotError:
    if isinstance(error, msgspec.ValidationError):
        if "unknown field" in str(error):
            return _unknown_field(text, _field_in(error))
        return SnapshotError(f"the record must be a JSON object; it begins {_excerpt(text)}", "malformed")
    if not text:
        return SnapshotError("the record is empty", "malformed")
    found = re.fullmatch(r"JSON is malformed: (.*) \(byte (\d+)\)", str(error))
    if found is None:
        cause = "it ends too early" if "truncated" in str(error) else str(error)
        return SnapshotError(f"the record is not valid JSON: {cause}", "malformed")
    offset = int(found[2])
    near = text[max(offset - 10, 0) :]
    kind = NotFinite if bytes(text[offset : offset + 3]) in (b"NaN", b"Inf") else SnapshotError
    fault = found[1].replace("unexpected end of hex escape", "half of a surrogate pair")
    return kind(f"the record is not valid JSON: {fault} at byte {offset}, near {_excerpt(near)}", "malformed")


def _unknown_field(text: memoryview, name: str) -> SnapshotError:
    try:
        version = msgspec.json.decode(text, type=_Versioned).version
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        version = 1
    if version != 1:
        reason = f"version: must be 1, the only version that this netshift reads; got {quoted(version)}"
        return SnapshotError(reason, "version")
    close = get_close_matches(name.lower(), _Fields.__struct_fields__, 1)
    advice = f"did you mean {quoted(close[0])}?" if close else "put your own fields inside 'meta'"
    return SnapshotError(f"{quoted(name)} is not a field of a snapshot: {advice}")
