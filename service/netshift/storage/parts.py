"""Waiting parts as stored sections, one for each, and the envelope that format 1 gave them."""

from datetime import datetime
from typing import Annotated, TypeVar

import msgspec
from xxhash import xxh3_64_digest, xxh3_64_hexdigest

from netshift.errors import StateError, quoted
from netshift.messages.fields import write_time
from netshift.periods.parts import Part
from netshift.storage.sections import Record, decode, encode, recast

T = TypeVar("T")

PREFIX = "part/"
_SEAL = 1
_CHECKSUM_BYTES = 8
Time = Annotated[datetime, msgspec.Meta(tz=True)]
Count = Annotated[int, msgspec.Meta(ge=1)]
Natural = Annotated[int, msgspec.Meta(ge=0)]


class _Part1(Record, frozen=True):
    time: Time
    parts: Count
    number: Count
    digest: bytes
    arrived: Time
    payload: bytes


class _Part2(_Part1, frozen=True):
    revision: Natural
    attempt: str
    order: Natural
    used: bool


def section_of(part: Part) -> str:
    name = f"{PREFIX}{write_time(part.time)}/{part.parts}/{part.number}"
    if part.revision or part.attempt:
        name += f"/{part.revision}/{xxh3_64_hexdigest(part.attempt.encode())}"
    return name


def dump_part(part: Part) -> bytes:
    return encode(recast(part, _Part2))


def load_part(name: str, section: bytes) -> Part:
    sealed = section[:1] == bytes([_SEAL])
    record = unseal(name, section, _Part1) if sealed else decode({name: section}, name, _Part2)
    part = Part(**msgspec.structs.asdict(record))
    if section_of(part) != name or part.number > part.parts:
        raise StateError(f"the stored {quoted(name)} is damaged: it holds another part")
    return part


def seal(value: object) -> bytes:
    """The envelope's number, a checksum, then MessagePack. `Monitor.save` has it around all its streams."""
    body = msgspec.msgpack.encode(value)
    return b"".join((bytes([_SEAL]), xxh3_64_digest(body), body))


def unseal(name: str, section: bytes, kind: type[T]) -> T:
    if section and section[0] > _SEAL:
        raise StateError(
            f"the stored {quoted(name)} has format {section[0]}, and this netshift reads up to {_SEAL}: "
            "it is damaged, or a newer netshift wrote it"
        )
    checksum, body = section[1 : 1 + _CHECKSUM_BYTES], memoryview(section)[1 + _CHECKSUM_BYTES :]
    if checksum != xxh3_64_digest(body):
        raise StateError(f"the stored {quoted(name)} is damaged: its checksum does not match")
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError, OverflowError, RecursionError) as error:
        raise StateError(f"the stored {quoted(name)} is damaged: {quoted(str(error))}") from None
