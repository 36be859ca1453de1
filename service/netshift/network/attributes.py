"""Node attributes read as numbers, flags or categories, with the defaults for a missing value."""

import math

import numpy as np

from netshift.arrays import Floats
from netshift.config.profile import Wanted
from netshift.errors import SnapshotError, quoted
from netshift.messages.frame import Attribute
from netshift.network.roster import Roster

MISSING = "(missing)"
_LARGEST_NUMBER = 1e15
_WORDS = {"true": 1.0, "yes": 1.0, "y": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "n": 0.0, "0": 0.0, "": 0.0}


def label(value: Attribute) -> str:
    """A value as a category: 7, 7.0 and "7" are one."""
    if isinstance(value, str):
        return value
    if value is None:
        return MISSING
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def labels(roster: Roster, name: str) -> list[str]:
    return [label(value) for value in roster.attribute(name)]


def numbers(roster: Roster, name: str, term: str) -> Floats:
    """A missing number is the median of the others."""
    values = np.empty(len(roster))
    for at, value in enumerate(roster.attribute(name)):
        try:
            number = math.nan if value is None else float(value)
        except (ValueError, OverflowError):
            number = math.inf
        if value is not None and not abs(number) <= _LARGEST_NUMBER:
            raise _wrong(roster, at, name, f"{term} needs a number")
        values[at] = number
    missing = np.isnan(values)
    if missing.any():
        values[missing] = 0.0 if missing.all() else np.median(values[~missing])
    return values


def as_flag(value: Attribute) -> float | None:
    """1 or 0, or None for text that is neither. A missing flag is not set."""
    return _WORDS.get(value.strip().lower()) if isinstance(value, str) else float(bool(value))


def flags(roster: Roster, name: str, term: str) -> Floats:
    values = [as_flag(value) for value in roster.attribute(name)]
    if None in values:
        raise _wrong(roster, values.index(None), name, f"{term} needs a flag such as true or false")
    return np.array(values, dtype=np.float64)


def matching(roster: Roster, wanted: dict[str, Wanted | list[Wanted]]) -> Floats:
    """1 for the nodes that have one of the wanted values of every named attribute."""
    matches = np.ones(len(roster))
    for name, choice in wanted.items():
        options = choice if isinstance(choice, list) else [choice]
        texts = {label(option) for option in options}
        states = {float(option) for option in options if isinstance(option, bool)}
        matches *= [label(value) in texts or as_flag(value) in states for value in roster.attribute(name)]
    return matches


def _wrong(roster: Roster, at: int, name: str, need: str) -> SnapshotError:
    value = roster.attribute(name)[at]
    return SnapshotError(f"node {quoted(roster.table.ids[at])} has {name} = {quoted(value)}, but {need}")
