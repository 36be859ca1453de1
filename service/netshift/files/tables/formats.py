"""Tells a table's format from its content, and names the formats that are not read."""

import re
from collections.abc import Callable, Sequence

from netshift.errors import ConfigError
from netshift.files.tables.json_table import JSON_BLANK, JSON_SKIPPED, OPENS_JSON, decoded, read_json_table
from netshift.files.tables.layout import Expected
from netshift.files.tables.table import Table
from netshift.files.tables.text import Input
from netshift.files.tables.text_table import read_text_table

_AS_EDGES = "save its edges, with their times, as CSV"
_XML = rb"(?s)(\xef\xbb\xbf)?\s*(<\?xml|<!--|(?=<)).{0,2000}?"
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an Excel workbook in the old format, or with a password: save it as .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard: unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive: unpack it first",
    rb"SQLite format 3\0": "an SQLite database: export the table as CSV",
    rb"ARROW1\0\0": "an Arrow or Feather file: save it as Parquet or CSV",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x0a\x0d\x0d\x0a...\0": "a packet capture: export its flows as CSV",
    rb"%PDF-\d": "a PDF document: get its table as CSV",
    _XML + rb"<gexf\b": f"a GEXF graph: {_AS_EDGES}, as Gephi's Data Laboratory does",
    _XML + rb"<graphml\b": f"a GraphML graph: {_AS_EDGES}",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html)\b": "XML or HTML: save its table as CSV",
    rb"(?i)\*vertices\s+\d": f"a Pajek network: {_AS_EDGES}",
    rb"(Creator [^\n]*\n)?(Version [^\n]*\n)?\s*graph\s*\[": f"a GML graph: {_AS_EDGES}",
    rb"%%MatrixMarket": f"a matrix in the Matrix Market format: {_AS_EDGES}",
}
_MOST_LINES_ABOVE_JSON = 1_000  # of comments; blank lines without end must not be held


class ForeignFormat(ConfigError):
    """A format that is known and not read."""


def refuse_foreign(file: Input) -> None:
    for magic, kind in _FOREIGN.items():
        if re.match(magic, file.head):
            raise ForeignFormat(f"{file.name} is {kind}")


def top_lines(file: Input, count: int, limit: int) -> list[str]:
    """The first `count` lines that are neither blank nor comments, trimmed. They stay to be read."""
    seen, found = list[str](), list[str]()
    while len(found) < count and len(seen) < _MOST_LINES_ABOVE_JSON and (line := file.line(limit)):
        seen.append(line)
        if (text := line.strip(JSON_BLANK)) and not text.startswith(JSON_SKIPPED):
            found.append(text)
    file.unread(seen)
    return found


def _is_json(file: Input) -> bool:
    top = [] if file.is_sheet else top_lines(file, 2, 1 << 27)
    # A table may start with a GUID in braces, and JSON Lines with a title or a torn line.
    opens = top and OPENS_JSON.match(top[0]) and not re.match(r'\{\s*[^\s"}]', top[0])
    return bool(opens) or any(text[0] == "{" and isinstance(decoded(text), dict) for text in top[1:])


def read_table(
    file: Input,
    expected: Expected,
    say: Callable[[str], None],
    delimiter: str | None = None,
    wanted: Sequence[str] = (),
) -> Table:
    """`wanted` holds the names of the columns that options ask for."""
    if file.kind == "parquet":
        from netshift.files.tables.parquet_table import read_parquet_table  # optional, and slow to import

        return read_parquet_table(file)
    refuse_foreign(file)
    return (
        read_json_table(file, wanted) if _is_json(file) else read_text_table(file, delimiter, expected, say)
    )
