"""Node ids as files spell them."""

import unicodedata

import numpy as np

from netshift.arrays import Ints
from netshift.errors import quoted
from netshift.files.tables.dialect import BLANK
from netshift.messages.fields import LONGEST_ID

# What databases and spreadsheets write for no value. A bare NA is left out: it is also Namibia.
MISSING = frozenset(("", "NULL", "null", "\\N", "N/A", "n/a", "#N/A", "<NA>", "NaN", "(null)"))


def tidy(text: str) -> str:
    """Trimmed, with accents in one spelling; empty where the text stands for no value."""
    text = unicodedata.normalize("NFC", text.strip(BLANK))
    return "" if text in MISSING else text


def id_problem(name: str) -> str | None:
    """Why no snapshot could carry this tidy id."""
    if len(name) > LONGEST_ID:
        return f"{quoted(name, 30)} has {len(name):,} characters, and an id may have {LONGEST_ID:,}"
    return None if name else "is missing"


class NodeIds(dict[str, int]):
    """Numbers the ids in the order they are met; an unusable one is -1. The keys are the spellings seen."""

    def __init__(self) -> None:
        self.names: list[str] = []

    def __missing__(self, spelling: str) -> int:
        name = tidy(spelling)
        if name != spelling:
            number = self[name]
        elif not id_problem(name):
            number = len(self.names)
            self.names.append(name)
        else:
            number = -1
        self[spelling] = number
        return number

    def number(self, spellings: list[str]) -> Ints:
        return np.fromiter(map(self.__getitem__, spellings), np.int64, len(spellings))
