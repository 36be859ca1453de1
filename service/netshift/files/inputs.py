"""Opens what the user named, file by file: files, folders, zip and tar archives, and workbooks' sheets.

An archive's members are read as streams. Their names are only shown, and never used as paths.
"""

import re
import tarfile
import zipfile
from collections.abc import Callable, Generator, Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import IO, Any

from netshift.errors import ConfigError, NetshiftError, quoted
from netshift.files.findings import counted, listed
from netshift.files.log_options import LogOptions
from netshift.files.tables.text import Input, open_input

_GB = 10**9
# Logs pack 5 to 50 to one, and zip reaches 1,000 to one only on filling. A small archive may hold anything.
_MOST_TO_ONE, _ALWAYS_ALLOWED, _NEVER_PASSED = 200, _GB // 4, 20 * _GB
_DEEPEST = 3  # archives within archives, as a year of zipped months of workbooks
_HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX/|~\$|_SUCCESS$|_(common_)?metadata$)")
_PAPERS = re.compile(
    r"(read_?me|licen[cs]e|copying|citation|changelog)\b.*|(meta|ent)\..*|.*\.(md|rst|pdf|html?|docx?|png|jpe?g|bib)",
    re.IGNORECASE,
)
_OTHER_WORKBOOKS = {"content.xml": "an OpenDocument file", "xl/workbook.bin": "a binary Excel workbook"}


class _Allowance:
    """How much one archive may unpack to."""

    def __init__(self, file: Input, gigabytes: float | None) -> None:
        self._name = file.name
        usual = min(max(_MOST_TO_ONE * (file.size or _NEVER_PASSED), _ALWAYS_ALLOWED), _NEVER_PASSED)
        self._limit = self._left = usual if gigabytes is None else gigabytes * _GB

    def claim(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise ConfigError(
                f"{self._name} unpacks to more than the limit of {self._limit / _GB:.3g} GB. "
                "If you trust it, raise the limit with --max-unpacked"
            )


def _in_natural_order(name: str) -> list[Any]:
    """So that part-9 comes before part-10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]{1,18})", name))]


class _Opener:
    def __init__(self, options: LogOptions) -> None:
        self._options = options
        self.passed_over: list[str] = []

    def _wants(self, name: str) -> bool:
        """Whether to read the member of a folder or an archive that has this path within it."""
        last, only = PurePosixPath(name).name, self._options.only
        if _HIDDEN.search(name):
            return False
        if only is not None:
            holds_more = re.search(r"\.(zip|tar|tgz|tar\.\w+|xlsx)$", last, re.IGNORECASE)
            return fnmatch(name, only) or fnmatch(last, only) or bool(holds_more)
        if _PAPERS.fullmatch(last):
            self.passed_over.append(last)
            return False
        return True

    def path(self, path: Path, is_member: bool = False) -> Iterator[Input]:
        if str(path) != "-" and path.is_dir():
            tables = {table.resolve() for table in (self._options.nodes, self._options.covariates) if table}
            for inner in sorted(path.rglob("*"), key=lambda inner: _in_natural_order(str(inner))):
                name = inner.relative_to(path).as_posix()
                if inner.is_file() and inner.resolve() not in tables and self._wants(name):
                    yield from self.path(inner, is_member=True)
            return
        with open_input(path, self._options.encoding) as file:
            file.is_member = is_member
            yield from self._contents(file)

    def _contents(self, file: Input, allowance: _Allowance | None = None, depth: int = 0) -> Iterator[Input]:
        if file.kind not in ("zip", "tar"):
            yield file
            return
        if depth == _DEEPEST:
            raise ConfigError(f"{file.name} lies within {_DEEPEST} archives: unpack the outer one first")
        if allowance is None:
            # Counted apart from the members' sizes, since a tar's headers can be of any length.
            file.meter(_Allowance(file, self._options.max_unpacked).claim)
            allowance = _Allowance(file, self._options.max_unpacked)
        for member in (self._zip if file.kind == "zip" else self._tar)(file, allowance):
            member.is_member = member.is_member or file.is_member
            member.meter(allowance.claim)
            yield from self._contents(member, allowance, depth + 1)

    def _member(self, archive: Input, name: str, stream: Any, size: int) -> Input:
        member = Input(f"{archive.name}:{name.removeprefix('./')}", stream, size, self._options.encoding)
        member.is_member = True
        return member

    def _tar(self, file: Input, allowance: _Allowance) -> Iterator[Input]:
        with file.reading(), tarfile.open(fileobj=file.binary, mode="r|") as archive:
            for member in archive:
                allowance.claim(member.size)
                if member.isfile() and self._wants(member.name):
                    yield self._member(file, member.name, archive.extractfile(member), member.size)

    def _zip(self, file: Input, allowance: _Allowance) -> Iterator[Input]:
        with file.seekable() as stream, file.reading(), zipfile.ZipFile(stream) as archive:
            members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
            for sign, kind in _OTHER_WORKBOOKS.items():
                if sign in members:
                    raise ConfigError(f"{file.name} is {kind}: save it as .xlsx or CSV")
            is_workbook = "xl/workbook.xml" in members
            wanted = [member for member in archive.infolist() if not member.is_dir()]
            wanted = [member for member in wanted if is_workbook or self._wants(member.filename)]
            # zipfile gives no more of a member than its stated size.
            allowance.claim(sum(member.file_size for member in wanted))
            if is_workbook:
                yield from self._sheets(file, stream)
                return
            for member in sorted(wanted, key=lambda member: _in_natural_order(member.filename)):
                try:
                    inner = archive.open(member)
                except RuntimeError as error:  # A password, or a method such as Deflate64.
                    raise ConfigError(f"cannot unpack {file.name} ({error}): unpack it first") from None
                with inner:
                    yield self._member(file, member.filename, inner, member.file_size)

    def _sheets(self, file: Input, stream: IO[bytes]) -> Iterator[Input]:
        from netshift.files.tables.workbook import read_sheets  # optional, and slow to import

        only = self._options.only
        named = only is None or fnmatch(PurePosixPath(file.name.replace(":", "/")).name, only)
        for title, text in read_sheets(file.name, stream):
            if named or (fnmatch(title, only or "") if title else not file.is_member):
                sheet = Input(f"{file.name}:{title}" if title else file.name, text, None, None)
                sheet.is_sheet, sheet.is_member = True, title is not None
                yield sheet


def open_inputs(paths: Sequence[Path], options: LogOptions, say: Callable[[str], None]) -> Generator[Input]:
    """Each stays open until the next is asked for, and there is at least one. `-` is standard input."""
    if options.max_unpacked is not None and not options.max_unpacked > 0:
        raise ConfigError("--max-unpacked takes a number of GB above 0")
    opener = _Opener(options)
    for path in {path.resolve(): path for path in paths}.values():
        found = False
        for file in opener.path(path):
            found = True
            yield file
        if not found and options.only is not None:
            raise ConfigError(f"--only {quoted(options.only)} matches nothing in {path}")
        if not found:
            raise NetshiftError(f"{path} holds no file to read")
    if opener.passed_over:
        say(f"Passed over {counted(len(opener.passed_over), 'document')}: {listed(opener.passed_over)}.")
