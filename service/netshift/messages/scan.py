"""Counts and cuts JSON text without building its objects, so that limits hold before memory is spent."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netshift.config.limits import Limits
from netshift.errors import SnapshotError

BLOCK = 2**18
NOT_PUNCTUATION = bytes(set(range(256)) - set(b'[]{},"'))
_DEPTH_STEP = bytes(1 if byte in b"[{" else 255 if byte in b"]}" else 0 for byte in range(256))


class Block(NamedTuple):
    """What one block of the text holds outside its strings."""

    separators: NDArray[np.intp]  # offsets of the commas that no bracket encloses
    commas: int
    deepest: int


def scan(text: bytes | memoryview) -> Iterator[Block]:
    """Reads `text` a block at a time, so that a caller can stop early."""
    depth, in_string, escaped = 0, False, False
    for start in range(0, len(text), BLOCK):
        block = bytes(text[start : start + BLOCK])
        if escaped:
            block, escaped = b" " + block[1:], False
        if b"\\" in block:
            block = block.replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
            escaped = block.endswith(b"\\")
        offsets = np.flatnonzero(np.frombuffer(block, np.uint8) == ord(",")) + start
        if not any(mark in block for mark in b'[]{}"'):
            commas = 0 if in_string else len(offsets)
            yield Block(offsets[: 0 if depth else commas], commas, depth)
            continue
        punctuation = block.translate(None, NOT_PUNCTUATION)
        marks = np.frombuffer(punctuation, np.uint8)
        outside = np.logical_xor.accumulate(marks == ord('"')) == in_string
        steps = np.frombuffer(punctuation.translate(_DEPTH_STEP), np.int8) * outside
        depths = steps.cumsum(dtype=np.int32) + depth
        is_comma = marks == ord(",")
        separates = (outside & (depths == 0)).compress(is_comma)
        yield Block(offsets.compress(separates), int(np.count_nonzero(is_comma & outside)), int(depths.max()))
        depth, in_string = int(depths[-1]), not outside[-1]


def past_limit(limits: Limits, name: str, what: str) -> SnapshotError:
    """For a count that stopped at the limit, and so does not know the total."""
    return SnapshotError(f"{what} than limits.{name} = {getattr(limits, name):,}", "limit")


def scan_within(text: bytes | memoryview, limits: Limits, depth: int, place: str) -> Iterator[Block]:
    """`scan`, refusing text that nests too deep when it stands `depth` levels down."""
    for block in scan(text):
        if depth + block.deepest > limits.max_nesting:
            raise past_limit(limits, "max_nesting", f"{place} nests deeper")
        yield block
