"""Fingerprints of a stream's recent periods, by which a snapshot that is sent again is known.

They are packed as bytes, oldest first, in the form in which they are stored.
"""

import struct
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

# A month of hours, with room to spare. They are dropped a block at a time, so that stored ones seldom change.
REMEMBERED, BLOCK = 768, 32
# A time's key, the start of the digest, and whether it came in parts. Every stream holds them all, so they
# are short: a late snapshot passes for a repeat once in four billion times, and neither is used.
ENTRY = struct.Struct("<I4s?")
# A key is the microseconds since 1970 modulo this prime, so that evenly spaced times never share one.
_KEYS = 2**32 - 5
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


class Seen(NamedTuple):
    """A period that was accepted."""

    digest: bytes
    split: bool


def remember(recent: bytes, time: datetime, digest: bytes, split: bool) -> bytes:
    """With a later period added."""
    if len(recent) >= (REMEMBERED + BLOCK) * ENTRY.size:
        recent = recent[BLOCK * ENTRY.size :]
    return recent + ENTRY.pack(_key(time), digest, split)


def forget(recent: bytes, periods: int) -> bytes:
    """Without so many of the latest."""
    return recent[: max(len(recent) - periods * ENTRY.size, 0)]


def recall(recent: bytes, time: datetime) -> Seen | None:
    """The latest period that began at `time`, if one is remembered."""
    wanted = _key(time)
    found = [Seen(*rest) for key, *rest in ENTRY.iter_unpack(recent) if key == wanted]
    return found[-1] if found else None


def _key(time: datetime) -> int:
    return (time - _EPOCH) // _MICROSECOND % _KEYS
