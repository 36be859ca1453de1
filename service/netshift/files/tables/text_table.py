"""Reads delimited text in batches. A row that cannot be split is refused alone, with its line."""

import csv
import re
from collections.abc import Iterator

from netshift.errors import NetshiftError, quoted
from netshift.files.findings import Findings, counted
from netshift.files.tables.dialect import BLANK, COMMENT, dialects
from netshift.files.tables.layout import Expected, Layout, find_layout, is_filler
from netshift.files.tables.table import Batch, Table
from netshift.files.tables.text import Input

_BATCH_CHARACTERS = 1 << 19
_SAMPLE_LINES = 200
_MOST_LINES_IN_A_ROW = 1_000


def read_text_table(file: Input, delimiter: str | None, expected: Expected, findings: Findings) -> Table:
    head: list[str] = []
    wanted = _SAMPLE_LINES
    while wanted and (line := file.line()):
        head.append(line)
        wanted -= not is_filler(line)
    if wanted == _SAMPLE_LINES:
        raise NetshiftError(f"{file.name} is empty")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', head[0], re.IGNORECASE):
        delimiter, head[0] = delimiter or declared[1], "\n"
    layout = find_layout(head, dialects(delimiter), expected)
    if layout is None:
        first = next((line for line in head if not is_filler(line)), "")
        raise NetshiftError(
            f"{file.name} is no table with {counted(expected.least_width, 'column')} or more: it begins "
            f"{quoted(first.strip())}. If its separator is unusual, give --delimiter"
        )
    if layout.titles:
        findings.note(
            f"{file.name}: skipped {counted(len(layout.titles), 'line')} above the table, "
            f"beginning {quoted(head[layout.titles[0]].strip())}."
        )
    body = head[layout.first_row :]
    file.unread(body)
    sample = _Rows(file, layout, Findings()).careful(body, 0, extend=False)
    return Table(
        file.name,
        layout.names or [""] * layout.width,
        _Rows(file, layout, findings).batches(),
        [list(filter(None, column)) for column in sample.columns],
        point_may_group=layout.dialect.delimiter == ";",
    )


class _Rows:
    def __init__(self, file: Input, layout: Layout, findings: Findings) -> None:
        self._file, self._layout, self._findings = file, layout, findings
        self._short: int | None = None
        self._short_count = 0
        self._marked: int | None = None
        self._doubtful: list[int] = []

    def batches(self) -> Iterator[Batch]:
        file, (dialect, names, width, *_) = self._file, self._layout
        while lines := file.lines(_BATCH_CHARACTERS):
            first = file.line_number - len(lines) + 1
            columns = dialect.split_all(lines, width)
            # An empty row, or the header again where files were joined, needs the careful road.
            if columns is None or self._may_hold_other_lines(columns, names):
                yield self.careful(lines, first)
            else:
                yield Batch(columns, range(first, first + len(lines)))
        if self._short:
            self._findings.note(
                f"{file.name}: {counted(self._short_count, 'row')}, first on line {self._short}, "
                f"had fewer than {width} fields; the last ones were taken as empty."
            )
        if self._doubtful:
            self._findings.note(
                f"{file.name}: skipped {counted(len(self._doubtful), 'line')} with a comment's mark and "
                f"several fields, but not the table's {width}, first line {self._doubtful[0]}."
            )
        if self._marked:
            self._findings.note(
                f"{file.name}: line {self._marked} starts like a comment but has a row's shape, and "
                "such lines were read as rows. Put a space after the mark to make one a comment."
            )

    @staticmethod
    def _may_hold_other_lines(columns: list[list[str]], names: list[str] | None) -> bool:
        if all("" in column or " " in column for column in columns):
            return True
        return names is not None and any(
            name in column for name, column in zip(names[:2], columns, strict=False) if name
        )

    def careful(self, lines: list[str], first: int, extend: bool = True) -> Batch:
        """Split line by line. With `extend`, a quoted field may run on into the lines that follow these."""
        names, width = self._layout.names, self._layout.width
        rows, numbers = [], []
        at, end = 0, len(lines)
        while at < end:
            line, number = lines[at], first + at
            at += 1
            if is_filler(line):
                continue
            try:
                row = self._layout.dialect.split(line, width > 1)
            except csv.Error:
                row, at = self._quoted_row(lines, at, extend)
            if COMMENT.match(line):
                if len(row) != width:
                    if len(row) > 1:
                        self._doubtful.append(number)
                    continue
                self._marked = self._marked or number
            if row and (not any(row) or (names and list(filter(None, row)) == list(filter(None, names)))):
                continue
            if problem := self._fit(row, number):
                self._findings.refuse_row(
                    f"{self._file.name}, line {number}", f"{problem}: {quoted(line.strip(BLANK))}"
                )
            else:
                rows.append(row)
                numbers.append(number)
        if extend:
            self._file.unread(lines[at:])
        return Batch([[row[column] for row in rows] for column in range(width)], numbers)

    def _quoted_row(self, lines: list[str], after: int, extend: bool) -> tuple[list[str], int]:
        """The row whose quoted field opens on the line before `after`, and where the next one starts."""
        quotes = lines[after - 1].count('"')
        for at in range(after, after + _MOST_LINES_IN_A_ROW):
            if quotes % 2 == 0:
                break
            if at == len(lines) and extend and (more := self._file.line()):
                lines.append(more)
            if at == len(lines):
                break
            quotes += lines[at].count('"')
            if quotes % 2 == 0:
                try:
                    row = self._layout.dialect.split("".join(lines[after - 1 : at + 1]), unwrap=False)
                except csv.Error:
                    break
                if len(row) == self._layout.width:
                    return row, at + 1
        return [], after

    def _fit(self, row: list[str], number: int) -> str | None:
        """Bring `row` to the table's width, or say why it cannot be."""
        width = self._layout.width
        if not row:
            return "its quotes do not pair up"
        # Between blanks, nothing shows which field is the missing one.
        if any(row[width:]) or (len(row) < width and self._layout.dialect.delimiter == " "):
            return f"it has {counted(len(row), 'field')} where the table has {width}"
        if len(row) < width:
            self._short = self._short or number
            self._short_count += 1
        row[:] = row[:width] + [""] * (width - len(row))
        return None
