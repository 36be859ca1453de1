"""The one place where a file's bytes become text: compression, byte-order marks and code pages."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tarfile import TarError
from typing import IO, Any
from zipfile import BadZipFile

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
_KINDS = {"parquet": rb"PAR1\x15", "zip": rb"PK(\x03\x04|\x05\x06)", "tar": rb"(?s).{257}ustar(\0|  \0)"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, BadZipFile, NotImplementedError, TarError)
# A line is held whole. No row is near this long, but a file without line ends is one line.
LONGEST_LINE = 1 << 25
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
        self.count = 0
        self.meter: Callable[[int], None] | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unread[: len(buffer)] or self._stream.read1(len(buffer))
        self._unread = self._unread[len(data) :]
        buffer[: len(data)] = data
        self.count += len(data)
        if self.meter:
            self.meter(len(data))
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
    """An open file or pipe, decompressed. Read it either as bytes or through `block` and `line`.

    `size` is that of `stream`, where it is known.
    """

    def __init__(self, name: str, stream: Any, size: int | None, code_page: str | None) -> None:
        self.name, self.size = name, size
        self.is_member = False
        """It was found in a folder, an archive or a workbook, and may be there for another purpose."""
        self.is_sheet = False
        self.guessed: str | None = None
        """The first line that was not UTF-8, and so was taken for Windows-1252."""
        self.line_number = 0
        self.row_count: int | None = None
        """Set by the reader of a format that states it."""
        self._stream = stream
        with self.reading():
            self._packed = self._raw = _Replayed(stream)
            for magic, unpack in _UNPACKERS.items():
                if self._raw.head.startswith(magic):
                    self._raw = _Replayed(unpack(io.BufferedReader(self._raw)))
        self.head = self._raw.head
        self.kind = next((kind for kind, magic in _KINDS.items() if re.match(magic, self.head)), "text")
        self.binary = io.BufferedReader(self._raw, 1 << 16)
        self._encoding = _encoding_of(self.head, code_page)
        errors = "surrogateescape" if self._encoding.startswith("utf-8") else "strict"
        self._text = io.TextIOWrapper(self.binary, self._encoding, errors)
        self._unread: list[str] = []

    def meter(self, count: Callable[[int], None]) -> None:
        """Have `count` told of the bytes that decompression gives."""
        if self._raw is not self._packed:
            self._raw.meter = count

    def progress(self) -> tuple[int, int | None]:
        """How much has been read, and out of how much, which a pipe does not tell."""
        if self.row_count or not self.size:
            return self.line_number, self.row_count
        return self._packed.count, self.size

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The bytes, for a format that is read from its end. A pipe or a compressed file is copied first."""
        if self._raw is self._packed and type(self._stream) is io.BufferedReader and self._stream.seekable():
            yield self._stream
            return
        with tempfile.TemporaryFile() as copy:
            with self.reading():
                shutil.copyfileobj(self.binary, copy)
            yield copy

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Names the file in an error of unpacking or decoding."""
        try:
            yield
        except UnicodeError as error:
            raise NetshiftError(f"{self.name} is not {self._encoding} text: {error}") from None
        except _DAMAGE as error:
            raise NetshiftError(f"{self.name} is damaged or cut short: {error}") from None

    def _mended(self, line: str) -> str:
        if line.isascii():
            return line
        if not _is_unicode(line):
            line = line.translate(_WINDOWS)
            self.guessed = self.guessed or line
        return line.lstrip("\ufeff")  # Files joined end to end keep their marks.

    def _whole(self, line: str) -> str:
        if len(line) >= LONGEST_LINE:
            raise NetshiftError(
                f"{self.name} has a line of over {LONGEST_LINE:,} characters, so it is no table"
            )
        return line

    def line(self, limit: int | None = None) -> str:
        """The next line with its end, at most `limit` characters of it; empty at the end of the file."""
        if self._unread:
            line = self._unread.pop()
        else:
            with self.reading():
                line = self._mended(self._text.readline(limit or LONGEST_LINE))
        self.line_number += line.endswith("\n") or 0 < len(line) != limit
        return line if limit else self._whole(line)

    def block(self, size: int) -> str:
        """The next whole lines, about `size` characters of them, each with its end."""
        if self._unread:
            text, self._unread = "".join(reversed(self._unread)), []
        else:
            with self.reading():
                text = self._text.read(size) + self._whole(self._text.readline(LONGEST_LINE))
            if not text.isascii() and ("\ufeff" in text or not _is_unicode(text)):
                text = "\n".join(map(self._mended, text.split("\n")))
        if text and not text.endswith("\n"):
            text += "\n"
        self.line_number += text.count("\n")
        return text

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
            yield Input("stdin", sys.stdin.buffer, None, code_page)
            return
        try:
            stream = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise ConfigError(f"cannot read {path}: {error.strerror}") from None
        yield Input(str(path), stream, path.stat().st_size or None, code_page)
