"""The two ends of a table, for `events.suggest`."""

from collections.abc import Callable
from typing import NamedTuple

from netshift.files.columns.names import words
from netshift.files.columns.roles import find_roles
from netshift.files.log_options import LogOptions
from netshift.files.questions import Unclear
from netshift.files.tables.table import Table

__all__ = ["find_columns", "words"]


class Columns(NamedTuple):
    source: int
    target: int


def find_columns(table: Table, options: LogOptions, say: Callable[[str], None]) -> Columns:
    roles = find_roles(table, options)
    if roles.questions:
        raise Unclear(roles.questions)
    return Columns(roles.source, roles.targets[0])
