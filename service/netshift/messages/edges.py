"""Pieces of `edges` to columns.

Each fast road takes only what is plainly valid; the contract judges the rest.
"""

import struct
from collections.abc import Sequence
from itertools import chain
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray
from pydantic import FailFast, TypeAdapter

from netshift.arrays import largest
from netshift.config.limits import Limits
from netshift.messages.fields import LARGEST_NUMBER, LONGEST_ID, Id, Weight
from netshift.messages.frame import Ids, NodeId
from netshift.messages.pieces import Piece
from netshift.messages.reasons import judge
from netshift.messages.scan import BLOCK, NOT_PUNCTUATION
from netshift.messages.snapshot import EdgeObject, EdgeRows

Floats = NDArray[np.float64]
NOT_PLAIN = (msgspec.DecodeError, UnicodeError, struct.error)

_Text = Annotated[str, msgspec.Meta(min_length=1, max_length=LONGEST_ID)]
_Id = _Text | Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
PlainInteger = Annotated[int, msgspec.Meta(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
PlainFloat = Annotated[float, msgspec.Meta(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]


class _Object(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    source: _Id
    target: _Id
    weight: PlainFloat | None = None


class _Row(_Object, array_like=True):
    pass


_ROWS = msgspec.json.Decoder(list[_Row])
_OBJECTS = msgspec.json.Decoder(list[_Object])
_IDS = msgspec.json.Decoder(list[_Id])
_WEIGHTS = msgspec.json.Decoder(list[PlainFloat])
_TEXTS_AND_WEIGHTS = msgspec.json.Decoder(list[_Text | PlainFloat])

_ROWS_CONTRACT = TypeAdapter(EdgeRows)
_IDS_CONTRACT: TypeAdapter[Sequence[NodeId]] = TypeAdapter(Annotated[list[Id], FailFast()])
_WEIGHTS_CONTRACT: TypeAdapter[Sequence[float | None]] = TypeAdapter(Annotated[list[Weight], FailFast()])

# The punctuation of a row of two ids of one kind, with or without a weight, and the values in such a row.
_ROW_WIDTHS = {b"[,]": 2, b"[,,]": 3, b'["",""]': 2, b'["","",]': 3}

_BLANKS = b" \t\r\n"
_COMMA, _MOST_DIGITS = 16, len(str(LARGEST_NUMBER - 1))
_LOW_BITS, _TEN = np.array(_COMMA - 1, np.uint8), np.array(10, np.uint8)
_DIGIT_VALUES = bytes(
    byte - ord("0") if byte in b"0123456789" else _COMMA if byte == ord(",") else 255 for byte in range(256)
)


class EdgeTable(NamedTuple):
    source: Ids
    target: Ids
    weight: Floats


def read_rows(piece: Piece, limits: Limits) -> EdgeTable:
    if len(piece.text) <= 2 * BLOCK:
        try:
            return _uniform_rows(bytes(piece.text)) or _rows_of_one_form(piece.as_list())
        except NOT_PLAIN:
            pass
    edges = judge(_ROWS_CONTRACT, piece.as_list(), limits, piece.place, piece.first)
    rows = [(e.source, e.target, e.weight) if isinstance(e, EdgeObject) else (*e, 1.0)[:3] for e in edges]
    source, target, weight = zip(*rows, strict=True)
    return EdgeTable(as_ids(source), as_ids(target), as_floats(weight))


def read_ids(piece: Piece, limits: Limits) -> Ids:
    if (integers := _integers(bytes(piece.text))) is not None:
        return integers
    try:
        return as_ids(_IDS.decode(piece.as_list()))
    except NOT_PLAIN:
        return as_ids(judge(_IDS_CONTRACT, piece.as_list(), limits, piece.place, piece.first))


def read_weights(piece: Piece, limits: Limits) -> Floats:
    if (integers := _integers(bytes(piece.text))) is not None:
        return integers.astype(np.float64)
    try:
        return as_floats(_WEIGHTS.decode(piece.as_list()))
    except NOT_PLAIN:
        return as_floats(judge(_WEIGHTS_CONTRACT, piece.as_list(), limits, piece.place, piece.first))


def _uniform_rows(text: bytes) -> EdgeTable | None:
    """Rows that all have the same punctuation are, without their brackets, one flat list: no object a row."""
    punctuation = text.translate(None, NOT_PUNCTUATION) + b","
    row = punctuation[: punctuation.find(b"]") + 1]
    width = _ROW_WIDTHS.get(row)
    count = len(punctuation) // (len(row) + 1)
    if width is None or punctuation != (row + b",") * count or (b"\\" in text and b'\\"' in text):
        return None
    if b'"' in row and b"null" not in (flat := text.translate(None, b"[]")):
        values: list[Any] = _TEXTS_AND_WEIGHTS.decode(b"[%b]" % flat)
        weight = as_floats(values[2::3]) if width == 3 else np.ones(count)
        return EdgeTable(values[::width], values[1::width], weight)
    if (integers := _integers(text, _BLANKS + b"[]")) is None:
        return None
    weight = integers[2::3].astype(np.float64) if width == 3 else np.ones(count)
    return EdgeTable(integers[::width].copy(), integers[1::width].copy(), weight)


def _rows_of_one_form(text: bytes) -> EdgeTable:
    rows = (_OBJECTS if text.rstrip(b"] \t\r\n").endswith(b"}") else _ROWS).decode(text)
    return EdgeTable(
        as_ids([row.source for row in rows]),
        as_ids([row.target for row in rows]),
        as_floats([1.0 if row.weight is None else row.weight for row in rows]),
    )


def _integers(text: bytes, skipped: bytes = _BLANKS) -> NDArray[np.int64] | None:
    """The values in valid JSON `text`, if all are plain digits and fit for both an id and a weight.

    Each pass reads two decimal places of every number, which is several times quicker than parsing each.
    """
    codes = np.frombuffer((b",%b," % text).translate(_DIGIT_VALUES, skipped), np.uint8)
    if largest(codes) > _COMMA:
        return None
    is_comma = codes == _COMMA
    (commas,) = is_comma.nonzero()
    ends, starts = commas[1:] - 1, commas[:-1]
    longest = int(largest(ends - starts))
    if longest > _MOST_DIGITS:
        return None
    # Each digit with ten times the one before. A comma is 0, and stands in for the places that a number
    # lacks.
    twos = codes & _LOW_BITS
    twos[1:] += twos[:-1] * _TEN
    integers: NDArray[np.int64] = twos.take(ends).astype(np.int64)
    if longest > 2:
        twos *= ~is_comma
        for place in range(2, longest, 2):
            integers += twos.take(np.maximum(ends - place, starts)).astype(np.int64) * 10**place
    return integers


def as_floats(values: Sequence[Any]) -> Floats:
    """Raises `struct.error` on what is not a number, and is three times as fast as `np.array`."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values), np.float64)


def as_ids(ids: Sequence[NodeId]) -> Ids:
    """An array if all are 64-bit integers, else a list."""
    try:
        return np.frombuffer(struct.pack(f"{len(ids)}q", *ids), np.int64)
    except struct.error:
        return list(ids)


def join_ids(columns: Sequence[Ids]) -> Ids:
    if len(columns) == 1:
        return columns[0]
    if all(isinstance(column, np.ndarray) for column in columns):
        return np.concatenate([np.empty(0, np.int64), *columns])
    return list(chain.from_iterable(c.tolist() if isinstance(c, np.ndarray) else c for c in columns))


def join_floats(columns: Sequence[Floats]) -> Floats:
    return columns[0] if len(columns) == 1 else np.concatenate([np.empty(0), *columns])
