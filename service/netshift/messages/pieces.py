"""Cuts a snapshot's long lists into pieces of whole entries, counting them against the limits on the way.

A piece at a time keeps decoding in the processor's cache, and confines the slow road to the piece
that needs it.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from netshift.config.limits import Limits
from netshift.messages.envelope import Envelope
from netshift.messages.scan import BLOCK, past_limit, scan_within

_BLANK = re.compile(rb"\s*+")


class Piece(NamedTuple):
    place: str  # such as "edges", or "part 2: edges.source"
    first: int  # index of its first entry in that list
    text: memoryview  # whole entries, with commas between them

    def as_list(self) -> bytes:
        return b"".join((b"[", self.text, b"]"))


def cut(records: Sequence[Envelope], names: Sequence[str], limits: Limits, limit: str) -> list[list[Piece]]:
    """For each record, the pieces of its list of one of these `names`.

    All together must be within `limit`.
    """
    most = getattr(limits, limit)
    lists = [_find(record, names) for record in records]
    if len(lists) == 1 and len(lists[0][1]) < min(BLOCK, most, limits.max_values):
        place, text = lists[0]
        return [[Piece(place, 0, text)] if not is_blank(text) else []]
    entries = values = 0
    pieces: list[list[Piece]] = []
    for place, text in lists:
        pieces.append([])
        if is_blank(text):
            continue
        entries, values, start, first = entries + 1, values + 1, 0, 0
        for block in scan_within(text, limits, 2 + place.count("."), place):
            entries, values = entries + len(block.separators), values + block.commas
            if entries > most:
                raise past_limit(limits, limit, f"{names[0]} has more entries")
            if values > limits.max_values and names[0] in ("nodes", "pairs"):
                raise past_limit(limits, "max_values", f"{names[0]} has more values")
            if len(block.separators):
                end = int(block.separators[-1])
                pieces[-1].append(Piece(place, first, text[start:end]))
                start, first = end + 1, first + len(block.separators)
        pieces[-1].append(Piece(place, first, text[start:]))
    return pieces


def _find(record: Envelope, names: Sequence[str]) -> tuple[str, memoryview]:
    part = f"part {record.header.part}: " if (record.header.parts or 1) > 1 else ""
    for name in names:
        if name in record.lists:
            return part + name, record.lists[name]
    return "", memoryview(b"")


def is_blank(text: memoryview) -> bool:
    return _BLANK.fullmatch(text) is not None
