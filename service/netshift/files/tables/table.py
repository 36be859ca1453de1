"""A table of either format, read as batches of text columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from netshift.errors import ConfigError, quoted


class Batch(NamedTuple):
    """Some rows by column, untrimmed, with the number of each one's line."""

    columns: Sequence[list[str]]
    lines: Sequence[int]


@dataclass
class Table:
    name: str
    names: list[str]
    """The header's names; empty strings where there are none."""
    batches: Iterator[Batch]
    sample: list[list[str]]
    """The first rows' trimmed values by column, empty ones left out."""
    point_may_group: bool = False
    """Semicolons come from countries where 1.234 is often a thousand and more."""
    unit: str = "line"

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"

    def label(self, column: int) -> str:
        return quoted(self.names[column]) if self.names[column] else f"column {column + 1}"

    def describe(self) -> str:
        if not any(self.names):
            first = ", ".join(quoted(values[0] if values else "", 30) for values in self.sample[:20])
            return f"it has no header, and its {len(self.names)} columns begin with {first}"
        return "its columns are " + ", ".join(map(self.label, range(len(self.names[:40]))))

    def find(self, flag: str, wanted: str) -> int:
        """The column that `flag` names, by its name or else by its position from 1."""
        for spelling in (str, str.casefold):
            found = [at for at, name in enumerate(self.names) if spelling(name) == spelling(wanted.strip())]
            if len(found) > 1:
                raise ConfigError(
                    f"{self.name} has {len(found)} columns called {quoted(wanted)}: give {flag} a position"
                )
            if found:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise ConfigError(f"{flag} {quoted(wanted)} is no column of {self.name}: {self.describe()}")
