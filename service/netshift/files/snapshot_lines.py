"""Files of snapshots: JSON Lines, and also indented objects or one JSON array."""

import re
from collections.abc import Iterator

import msgspec

from netshift.config.limits import Limits
from netshift.files.findings import Findings, Payload
from netshift.files.tables.text import Input

_BLANK = " \t\r\n\x00\x1a\x1e"
_SKIPPED = ("#", "//", "```", "~~~")  # comments, and Markdown's code fences
_MOST_TITLE_LINES = 10


def holds_snapshots(file: Input, limits: Limits) -> bool:
    """Whether the first line that says anything opens a JSON object, or an array of them.

    A snapshot just below it counts too, so that a title or a torn first line is refused alone.
    """
    seen = []
    text = ""
    while (not text or text.startswith(_SKIPPED)) and (line := file.line(limits.max_bytes + 2)):
        seen.append(line)
        text = line.strip(_BLANK)
    found = re.match(r"\{|\[\s*(\{|\]|$)", text) is not None
    most = len(seen) + _MOST_TITLE_LINES
    while not found and len(seen) < most and (line := file.line()):
        seen.append(line)
        found = _is_whole(line)
    file.unread(seen)
    return found


def _numbered_lines(file: Input, limits: Limits, findings: Findings) -> Iterator[tuple[int, str]]:
    size = limits.max_bytes + 2
    number = 0
    while line := file.line(size):
        number += 1
        if len(line) == size and not line.endswith("\n"):
            while line and not line.endswith("\n"):
                line = file.line(size)
            reason = f"the line is past limits.max_bytes = {limits.max_bytes:,}"
            findings.refuse_snapshot(f"{file.name}, line {number}", reason)
        elif (text := line.strip(_BLANK)) and not text.startswith(_SKIPPED):
            findings.progress("Reading snapshots", *file.progress())
            yield number, line


def _gathered(name: str, lines: list[tuple[int, str]]) -> list[Payload]:
    """Lines that are no snapshots alone: what they form together, or else each one, to be refused."""
    if not lines:
        return []
    whole = "".join(line.strip(_BLANK) for _, line in lines).encode()
    try:
        if whole.startswith(b"["):
            items = msgspec.json.decode(whole, type=list[msgspec.Raw])
            return [Payload(bytes(item), f"{name}, item {index}") for index, item in enumerate(items, 1)]
        msgspec.json.decode(whole, type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError):
        if not all(line[0] in " \t}]" for _, line in lines[1:]) or any(_is_whole(line) for _, line in lines):
            return [Payload(line.strip(_BLANK).encode(), f"{name}, line {number}") for number, line in lines]
    return [Payload(whole, f"{name}, line {lines[0][0]}")]


def _is_whole(line: str) -> bool:
    text = line.strip(_BLANK)
    return text[:1] + text[-1:] == "{}" and '"stream"' in text and text.count("{") == text.count("}")


def read_snapshot_lines(file: Input, limits: Limits, findings: Findings) -> Iterator[Payload]:
    """A whole line is passed on at once, so that a pipe is followed live."""
    held: list[tuple[int, str]] = []
    held_size = 0
    in_array: bool | None = None
    for number, line in _numbered_lines(file, limits, findings):
        if in_array is None:
            in_array = line.lstrip(_BLANK).startswith("[")
        if held and (held_size > limits.max_bytes or (line[0] == "{" and not in_array)):
            yield from _gathered(file.name, held)
            held, held_size, in_array = [], 0, False
        if not held and _is_whole(line):
            yield Payload(line.strip(_BLANK).encode(), f"{file.name}, line {number}")
        else:
            held.append((number, line))
            held_size += len(line)
    yield from _gathered(file.name, held)


class _Zoned(msgspec.Struct):
    stream: msgspec.Raw
    timezone: msgspec.Raw = msgspec.Raw()


def with_timezone(data: bytes, zone: str | None) -> bytes:
    """The snapshot with `zone` as its timezone, unless it has the field or is bound to be refused."""
    try:
        if zone is None or len(msgspec.json.decode(data, type=_Zoned).timezone):
            return data
    except (msgspec.DecodeError, RecursionError):
        return data
    return data.rstrip()[:-1] + b',"timezone":' + msgspec.json.encode(zone) + b"}"
