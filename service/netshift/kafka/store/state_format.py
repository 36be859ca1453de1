"""The records of the state topic. Keys are JSON arrays, and their shapes hold for every format version.

["progress"]                         how far the input partition of the same number has been handled
["stream", ID]                       a stream's head: format, and each section's length and checksum
["stream", ID, SECTION, N]           chunk N of a section
["edit", ID, TOKEN] and its chunks   a replacement from `streams import` or `reset`, not yet applied

The other stages share one topic, where each key begins with the stage's name and its input partition.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, TypeVar

import msgspec
import xxhash

from netshift.errors import StateError
from netshift.kafka.client.records import Outgoing

# Format 2 adds to a stream's head. Its progress record stops a worker of format 1 that is given the
# partition during an upgrade, which would otherwise turn the snapshots of every stream into dead letters.
FORMAT = 2
PROGRESS_KEY = b'["progress"]'
# The key of an input record that tells a partition's owner of an edit. No stream id is invalid UTF-8.
RELOAD_KEY = b"\xffnetshift-reload"
# The section that holds a stream's latest result, beside the monitor's own.
RESULT_SECTION = "result"

Address = tuple[str, ...]
Offset = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
Timestamp = Annotated[float, msgspec.Meta(ge=0, le=1e11)]
Versioned = TypeVar("Versioned", bound=msgspec.Struct)


class NewerFormatError(StateError):
    """A later release wrote this."""


class Progress(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Every offset below `next` is handled, except those in `open`, which wait behind a slow stream."""

    next: Offset
    open: list[Offset]
    partitions: int
    topic_id: str | None
    format: int = FORMAT

    @property
    def resume_at(self) -> int:
        return min(self.open, default=self.next)

    def record(self, partition: int) -> Outgoing:
        return Outgoing("state", PROGRESS_KEY, msgspec.json.encode(self), partition)


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    size: int
    chunks: int
    checksum: str


class Head(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What a stream's chunks should add up to, and where the stream stands in the input."""

    sections: dict[str, Section] = {}
    offset: int | None = None
    accepted_at: Timestamp | None = None
    # The input offsets of waiting parts, by checksum, for their dead letters.
    part_offsets: dict[str, int] = {}
    alarmed_at: Timestamp | None = None
    # The seconds of periods that the delivery before the latest covered, and the latest.
    deliveries: tuple[Timestamp, Timestamp] = (0, 0)
    format: int = FORMAT


class _Stamp(msgspec.Struct):
    format: int


def checksum(data: bytes) -> str:
    return xxhash.xxh3_64_hexdigest(data)


def key_of(*address: str | int) -> bytes:
    return msgspec.json.encode(address)


def decode(data: bytes, kind: type[Versioned]) -> Versioned:
    """Read the format first, since a newer one may shape everything else differently."""
    try:
        if (found := msgspec.json.decode(data, type=_Stamp).format) > FORMAT:
            raise NewerFormatError(f"it is in format {found}, and this release reads up to {FORMAT}: upgrade")
        return msgspec.json.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise StateError(f"it is damaged: {error}") from None


def write_entry(
    address: Address, head: Head, changes: Mapping[str, bytes | None], partition: int, max_bytes: int
) -> tuple[Head, list[Outgoing]]:
    """The head after `changes` (None deletes a section), and the records that store it, head last."""
    sections = dict(head.sections)
    records = []
    for name, data in changes.items():
        room = max_bytes - Outgoing("state", key_of(*address, name, 2**32), None).size
        chunks = [data[start : start + room] for start in range(0, len(data), room)] if data else []
        former = sections.pop(name, None)
        tombstones = [None] * ((former.chunks if former else 0) - len(chunks))
        for number, chunk in enumerate([*chunks, *tombstones]):
            records.append(Outgoing("state", key_of(*address, name, number), chunk, partition))
        if data is not None:
            sections[name] = Section(len(data), len(chunks), checksum(data))
    head = msgspec.structs.replace(head, sections=sections, format=FORMAT)
    # An edit with no sections is a reset, and must be seen. A stream with none leaves no trace.
    value = msgspec.json.encode(head) if sections or address[0] == "edit" else None
    records.append(Outgoing("state", key_of(*address), value, partition))
    return head, records


def read_entry(address: Address, records: Mapping[bytes, bytes]) -> tuple[Head, dict[str, bytes]]:
    """The reverse of `write_entry`. Raises StateError unless every section is whole."""
    if (data := records.get(key_of(*address))) is None:
        raise StateError("it is damaged: its head record is missing")
    head = decode(data, Head)
    sections = {}
    for name, section in head.sections.items():
        sections[name] = whole = b"".join(_chunks(address, name, section.chunks, records))
        if len(whole) != section.size or checksum(whole) != section.checksum:
            raise StateError(f"it is damaged: section {name!r} does not match its checksum")
    return head, sections


def _chunks(address: Address, name: str, count: int, records: Mapping[bytes, bytes]) -> Iterator[bytes]:
    for number in range(count):
        if (chunk := records.get(key_of(*address, name, number))) is None:
            raise StateError(f"it is damaged: chunk {number} of section {name!r} is missing")
        yield chunk
