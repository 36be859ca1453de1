"""The parts of split snapshots that wait for their siblings, and how they are stored."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, NamedTuple, TypeVar

import msgspec
from xxhash import xxh3_64_digest

from netshift.errors import StateError, quoted
from netshift.messages.fields import write_time

T = TypeVar("T")

_FORMAT = 1
_CHECKSUM_BYTES = 8
_Time = Annotated[datetime, msgspec.Meta(tz=True)]
_Count = Annotated[int, msgspec.Meta(ge=1)]


class Whole(NamedTuple):
    """Which snapshot a part belongs to. The same period split another way is another attempt."""

    time: datetime
    parts: int


@dataclass(frozen=True, slots=True)
class Part:
    """One record of a split snapshot, as it was sent."""

    time: _Time
    parts: _Count
    number: _Count
    digest: bytes
    arrived: _Time
    payload: bytes = field(repr=False)

    @property
    def whole(self) -> Whole:
        return Whole(self.time, self.parts)

    @property
    def section(self) -> str:
        return f"part/{write_time(self.time)}/{self.parts}/{self.number}"


def by_whole(parts: Iterable[Part]) -> dict[Whole, list[Part]]:
    """Each snapshot's parts in order; the snapshot that has been silent longest comes first."""
    groups: dict[Whole, list[Part]] = {}
    for part in sorted(parts, key=lambda part: (part.whole, part.number)):
        groups.setdefault(part.whole, []).append(part)
    return dict(sorted(groups.items(), key=lambda item: last_arrival(item[1])))


def last_arrival(parts: Iterable[Part]) -> datetime:
    return max(part.arrived for part in parts)


def seal(value: object) -> bytes:
    """A stored section: the format's number, a checksum, then MessagePack."""
    body = msgspec.msgpack.encode(value)
    return b"".join((bytes([_FORMAT]), xxh3_64_digest(body), body))


def unseal(name: str, section: bytes, kind: type[T]) -> T:
    if section and section[0] > _FORMAT:
        raise StateError(
            f"the stored {quoted(name)} has format {section[0]}, and this netshift reads up to {_FORMAT}: "
            "it is damaged, or a newer netshift wrote it"
        )
    checksum, body = section[1 : 1 + _CHECKSUM_BYTES], memoryview(section)[1 + _CHECKSUM_BYTES :]
    if checksum != xxh3_64_digest(body):
        raise StateError(f"the stored {quoted(name)} is damaged: its checksum does not match")
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError, OverflowError, RecursionError) as error:
        raise StateError(f"the stored {quoted(name)} is damaged: {quoted(str(error))}") from None
