"""How one line of a text table splits into fields."""

import csv
import re
from typing import NamedTuple

from netshift.errors import ConfigError, quoted

# Typed by hand, `# text` is a comment; `#general` may be a channel, so only its width can tell.
COMMENT = re.compile(r'\s*"?([#%]|//|--\s)')
PLAIN_COMMENT = re.compile(r'\s*"?([#%]+|//+|--)(\s|$)')
BLANK = " \t\r\n\x00\x1a\u00a0\u200b\ufeff"

_WRAPPED = re.compile(r'"((?:[^"]|"")*)"([,;\t]*)')
_WORD = r""""((?:[^"]|"")*)"(?!\S)|({}\S+)"""
_DATE_AND_CLOCK = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*(?: (?:[AaPp][Mm]|UTC|GMT|[+-]\d\d:?\d\d)(?!\S))*|"
)
_WORDS = {False: re.compile(_WORD.format("")), True: re.compile(_WORD.format(_DATE_AND_CLOCK))}
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}

# An unused column, such as a mail's body, may be longer than the default of 128 KB.
csv.field_size_limit(2**31 - 1)


class Dialect(NamedTuple):
    delimiter: str
    aligned: bool = False
    """Any run of blanks is one delimiter."""
    keeps_times: bool = False
    """The blank between a date and its time of day is not one."""

    def split(self, line: str, unwrap: bool = True) -> list[str]:
        """The trimmed fields. Raises csv.Error where quotes do not pair up."""
        line = line.rstrip("\r\n\x1a\x00")
        if unwrap and (wrapped := _WRAPPED.fullmatch(line)) and self.delimiter not in wrapped[2]:
            # A spreadsheet that took the whole line for one cell saves it in quotes.
            line = wrapped[1].replace('""', '"')
        if self.aligned:
            found = _WORDS[self.keeps_times].findall(line)
            return [word or inner.replace('""', '"') for inner, word in found]
        if '"' not in line:
            fields = line.split(self.delimiter)
        else:
            if self.delimiter not in " \t":
                line = re.sub(rf'" +(?={re.escape(self.delimiter)}|$)', '"', line)
            padded = self.delimiter != " "
            fields = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=padded, strict=True))
        return [field.strip(BLANK) for field in fields]

    def split_all(self, lines: list[str], width: int) -> list[list[str]] | None:
        """The untrimmed columns of `lines`, quickly, if each line is one regular row; otherwise None."""
        text = "".join(lines)
        if any(mark in text and any(map(COMMENT.match, lines)) for mark in ("#", "%", "//", "-- ")):
            return None
        if '"' in text:
            if self.delimiter == " ":
                return None
            try:
                rows = list(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                return None
        elif self.aligned:
            rows = [line.split() for line in lines]
        elif {line.count(self.delimiter) for line in lines} == {width - 1}:
            fields = text.removesuffix("\n").replace("\n", self.delimiter).split(self.delimiter)
            return [fields[column::width] for column in range(width)]
        else:
            return None
        if len(rows) != len(lines) or set(map(len, rows)) != {width}:
            return None
        return [[row[column] for row in rows] for column in range(width)]


def dialects(delimiter: str | None) -> list[Dialect]:
    """The dialects to try for a `--delimiter`, or for none: the least likely to fit by chance come first."""
    spaced = [Dialect(" ", True, True), Dialect(" ", True), Dialect(" ")]
    if delimiter is None:
        return [*map(Dialect, "\t;|,"), *spaced]
    delimiter = _NAMES.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ConfigError(f"--delimiter takes one character, or tab or space, not {quoted(delimiter)}")
    return spaced if delimiter == " " else [Dialect(delimiter)]
