"""Fingerprints of a stream's recent periods, by which a snapshot that is sent again is known.

They are packed as bytes, oldest first, in the form in which they are stored.
"""

import struct
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

# A month of hours, with room to spare. They are dropped a block at a time, so that stored ones seldom change.
REMEMBERED, BLOCK = 768, 32
ENTRY = struct.Struct("<q7s?")  # microseconds since 1970, the start of the digest, whether it came in parts
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


class Seen(NamedTuple):
    """A period that was accepted."""

    digest: bytes
    split: bool


def remember(recent: bytes, time: datetime, digest: bytes, split: bool) -> bytes:
    """With a later period added."""
    if len(recent) >= (REMEMBERED + BLOCK) * ENTRY.size:
        recent = recent[BLOCK * ENTRY.size :]
    return recent + ENTRY.pack((time - _EPOCH) // _MICROSECOND, digest, split)


def forget(recent: bytes, periods: int) -> bytes:
    """Without so many of the latest."""
    return recent[: max(len(recent) - periods * ENTRY.size, 0)]


def recall(recent: bytes, time: datetime) -> Seen | None:
    wanted = (time - _EPOCH) // _MICROSECOND
    return next((Seen(*rest) for start, *rest in ENTRY.iter_unpack(recent) if start == wanted), None)
