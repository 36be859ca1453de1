"""The file of `streams export`: JSON Lines, one stream a line, with its sections in base64."""

from collections.abc import Iterable

import msgspec

from netshift.errors import StateError, quoted
from netshift.kafka.client.routing import MAX_KEY_BYTES
from netshift.kafka.store.state_format import FORMAT, Timestamp, checksum, decode
from netshift.kafka.store.stream_sections import load_sections


class Exported(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    stream: str
    accepted_at: Timestamp | None
    sections: dict[str, bytes]
    checksums: dict[str, str]
    format: int = FORMAT


def export_line(stream: str, accepted_at: float | None, sections: dict[str, bytes]) -> bytes:
    checksums = {name: checksum(data) for name, data in sections.items()}
    return msgspec.json.encode(Exported(stream, accepted_at, sections, checksums)) + b"\n"


def read_export(lines: Iterable[bytes], file: str) -> list[Exported]:
    """Every stream of the file, each proved to load, or a StateError that names the line."""
    streams: dict[str, Exported] = {}
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            exported = decode(line.removeprefix(b"\xef\xbb\xbf"), Exported)
            if exported.checksums != {name: checksum(data) for name, data in exported.sections.items()}:
                raise StateError("it is damaged: a section does not match its checksum")
            if not exported.sections or not 0 < len(exported.stream.encode()) <= MAX_KEY_BYTES:
                raise StateError("it holds no stream")
            load_sections(exported.stream, exported.sections)
            if streams.setdefault(exported.stream, exported) is not exported:
                raise StateError(f"the stream {quoted(exported.stream)} stands twice")
        except StateError as error:
            raise StateError(f"{file}, line {number}: {error}. Nothing was imported") from None
    return list(streams.values())
