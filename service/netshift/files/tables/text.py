"""The one place where a file's bytes become text: compression, byte-order marks and code pages."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from netshift.errors import ConfigError, NetshiftError, quoted

Say = Callable[[str], None]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    b"PK\x03\x04": "a ZIP archive or an Excel workbook: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard: unpack it first",
}
# Bytes that are not UTF-8 arrive as lone surrogates. Windows-1252's five holes keep their Latin-1 meaning.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


class _Replayed(io.RawIOBase):
    """A stream whose first bytes can be looked at and then read again, even from a pipe."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.head = b""
        while len(self.head) < 8 and (more := stream.read1(1 << 16)):
            self.head += more
        self._unread = self.head

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unread[: len(buffer)] or self._stream.read1(len(buffer))
        self._unread = self._unread[len(data) :]
        buffer[: len(data)] = data
        return len(data)


def _encoding_of(head: bytes, code_page: str | None) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        plainly_utf8 = not codecs.getincrementaldecoder("utf-8")().decode(head).isascii()
    except UnicodeDecodeError:
        plainly_utf8 = False
    return "utf-8" if plainly_utf8 or code_page is None else code_page


def _is_unicode(text: str) -> bool:
    try:
        text.encode()
    except UnicodeEncodeError:
        return False
    return True


class Input:
    """An open file or pipe, unpacked. Read it either as `binary` or through `lines` and `line`."""

    def __init__(self, name: str, stream: Any, code_page: str | None) -> None:
        self.name = name
        self.guessed: str | None = None
        """The first line that was not UTF-8, and so was taken for Windows-1252."""
        self.line_number = 0
        self.row_count: int | None = None
        """Set by the reader of a format that states it."""
        self._stream = stream
        self._size: int | None = None
        if stream.seekable():
            start = stream.tell()
            self._size = stream.seek(0, io.SEEK_END)
            stream.seek(start)
        with self.reading():
            raw = _Replayed(stream)
            for magic, unpack in _UNPACKERS.items():
                if raw.head.startswith(magic):
                    raw = _Replayed(unpack(io.BufferedReader(raw)))
        for magic, kind in _FOREIGN.items():
            if raw.head.startswith(magic):
                raise ConfigError(f"{name} is {kind}")
        self.is_parquet = raw.head.startswith(b"PAR1\x15")
        self.binary = io.BufferedReader(raw, 1 << 16)
        self._encoding = _encoding_of(raw.head, code_page)
        errors = "surrogateescape" if self._encoding.startswith("utf-8") else "strict"
        self._text = io.TextIOWrapper(self.binary, self._encoding, errors)
        self._unread: list[str] = []

    def progress(self) -> tuple[int, int | None]:
        """How much has been read, and out of how much, which a pipe does not tell."""
        if self.row_count or not self._size:
            return self.line_number, self.row_count
        return self._stream.tell(), self._size

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Names the file in an error of unpacking or decoding."""
        try:
            yield
        except UnicodeError as error:
            raise NetshiftError(f"{self.name} is not {self._encoding} text: {error}") from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise NetshiftError(f"{self.name} is damaged or cut short: {error}") from None

    def _mended(self, line: str) -> str:
        if line.isascii():
            return line
        if not _is_unicode(line):
            line = line.translate(_WINDOWS)
            self.guessed = self.guessed or line
        return line.lstrip("\ufeff")  # Files joined end to end keep their marks.

    def line(self, limit: int = -1) -> str:
        """The next line with its end, at most `limit` characters of it; empty at the end of the file."""
        if self._unread:
            line = self._unread.pop()
        else:
            with self.reading():
                line = self._mended(self._text.readline(limit))
        self.line_number += line.endswith("\n") or 0 < len(line) != limit
        return line

    def lines(self, size: int) -> list[str]:
        """The next whole lines, about `size` characters of them."""
        if self._unread:
            lines, self._unread = self._unread[::-1], []
        else:
            with self.reading():
                lines = self._text.readlines(size)
            if not all(map(str.isascii, lines)):
                lines = [self._mended(line) for line in lines]
        self.line_number += len(lines)
        return lines

    def unread(self, lines: list[str]) -> None:
        """Put back the whole lines that were read last."""
        self._unread += reversed(lines)
        self.line_number -= len(lines)

    def report_guess(self, say: Say) -> None:
        if self.guessed:
            at = next(index for index, letter in enumerate(self.guessed) if not letter.isascii())
            sample = quoted(self.guessed[max(at - 15, 0) : at + 15].strip())
            say(
                f"{self.name} is not UTF-8, so it was read as Windows-1252: {sample}. "
                "If that looks wrong, name its code page with --encoding."
            )


@contextmanager
def open_input(path: Path, code_page: str | None = None) -> Iterator[Input]:
    """Open `path`, or standard input for `-`. `code_page` serves where the bytes are not plainly Unicode."""
    if code_page is not None:
        try:
            io.TextIOWrapper(io.BytesIO(), code_page)
        except LookupError:
            raise ConfigError(f"--encoding {quoted(code_page)} is unknown: try cp1250 or cp1251") from None
    with ExitStack() as stack:
        if str(path) == "-":
            yield Input("stdin", sys.stdin.buffer, code_page)
            return
        try:
            stream = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise ConfigError(f"cannot read {path}: {error.strerror}") from None
        yield Input(str(path), stream, code_page)
