"""Dates written as text. Texts with the same shape (digits aside) are matched once and read as one array."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netshift.arrays import Ints

_ZEROS = str.maketrans("123456789\u00a0\u202f\n", "000000000   ")
_WORD = r"[^\W\d_]"
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,]0+)?)?)? ?(?P<half>[ap]\.? ?m\.?)?"
)
_ZONE = (
    r" ?(?P<zone>[a-z]{1,5})? ?(?:(?P<sign>[-+])(?P<hours>00?):?(?P<minutes>00)?)?"
    r"(?: ?\(.*\)|\[.*\]| [a-z]{3,4})?"
)
_MONTH = rf"(?P<name>{_WORD}{{3,}})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_DATES = (
    r"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[.日]?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<next>00?)[-/.] ?(?P<year>0000|00)\.?",
    rf"{_DAY}[-/ ]*(?:de )?{_MONTH}[-/, ]*(?:de )?(?P<year>0000|00)",
    rf"{_MONTH}[- ]+{_DAY}[-, ]+(?P<year>0000)",
    rf"(?P<year>0000)[-/ ]{_MONTH}[-/ ](?P<day>00?)",
)
_PATTERNS = [
    re.compile(rf"['\[]?(?:{_WORD}{{2,10}}\.?,? +)??{pattern}['\]]?", re.IGNORECASE)
    for pattern in (
        *(rf"{date}(?:(?:[T_:]|,? +(?:at |- )?){_CLOCK}{_ZONE})?" for date in _DATES),
        r"(?P<year>0000)(?P<month>00)(?P<day>00)(?P<hour>00)(?P<minute>00)(?P<second>00)?",
        r"(?P<year>0000)-(?P<month>00)",
        rf"{_MONTH} +{_DAY} {_CLOCK}{_ZONE} (?P<year>0000)",
    )
]
# English, German, French, Spanish, Italian and Dutch, by their first letters.
_MONTHS = (
    "jan jän ene gen", "feb fév fev", "mar mär mrz maa mrt", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott", "nov", "dec dez déc dic",
)  # fmt: skip


class Dates(NamedTuple):
    """Texts of one shape.

    `seconds` has two columns: the reading with the day first, and with the month first.
    """

    rows: Ints
    seconds: Ints
    valid: NDArray[np.bool_]
    has_zone: bool
    order_mark: str | None
    """The separator of a date whose order of day and month is open."""


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    if len(shape) > 80:
        return None
    return next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None)


def is_date(text: str) -> bool:
    return _match(text.translate(_ZEROS)) is not None


def zone_name(text: str) -> str | None:
    match = _match(text.translate(_ZEROS))
    return match.groupdict().get("zone") if match else None


def _days(year: Ints, month: Ints, day: Ints) -> tuple[Ints, NDArray[np.bool_]]:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    start, end = (moment.astype("datetime64[D]").astype(np.int64) for moment in (months, months + 1))
    return start + day - 1, (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)


def _read(match: re.Match[str], rows: Ints, texts: Sequence[str], zones: Mapping[str, int]) -> Dates | None:
    found = {name: text for name, text in match.groupdict().items() if text}
    digits = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(len(texts), -1)

    def number(name: str, default: int = 0) -> Ints:
        if name not in found:
            return np.full(len(texts), default)
        value = np.zeros(len(texts), np.int64)
        for column in range(*match.span(name)):
            value = value * 10 + digits[:, column] - ord("0")
        return value

    year, hour, minute, second = map(number, ("year", "hour", "minute", "second"))
    if len(found["year"]) == 2:
        year += np.where(year < 69, 2000, 1900)
    if "first" in found:
        first, then = number("first"), number("next")
        both = [_days(year, then, first), _days(year, first, then)]
    else:
        word = found.get("name", "").lower()
        named = next(
            (at for at, starts in enumerate(_MONTHS, 1) if word.startswith(tuple(starts.split()))), 0
        )
        both = [_days(year, number("month", named), number("day", 1))] * 2

    on_clock = (minute < 60) & (second <= 60) & ((hour < 24) | (hour * 3600 + minute * 60 + second == 86_400))
    if "half" in found:
        on_clock &= hour <= 12
        hour = hour % 12 + 12 * (found["half"][0] in "pP")
    clock = hour * 3600 + minute * 60 + np.minimum(second, 59)
    if "sign" in found:
        on_clock &= (number("hours") < 24) & (number("minutes") < 60)
        clock -= int(found["sign"] + "1") * (number("hours") * 3600 + number("minutes") * 60)
    elif "zone" in found:
        if found["zone"].upper() not in zones:
            return None
        clock -= zones[found["zone"].upper()]
    return Dates(
        rows,
        np.stack([days * 86_400 + clock for days, _ in both], 1),
        np.stack([valid & on_clock for _, valid in both], 1),
        "sign" in found or "zone" in found,
        found.get("mark"),
    )


def read_dates(texts: Sequence[str], zones: Mapping[str, int]) -> Iterator[Dates]:
    """The texts that are dates, shape by shape.

    `zones` gives the offsets, in seconds, of names such as UTC.
    """
    shape = texts[0].translate(_ZEROS)
    groups: dict[str, Sequence[int]] = {shape: range(len(texts))}
    if "\0".join(texts).translate(_ZEROS) != "\0".join([shape] * len(texts)):
        rows_of = defaultdict(list)
        for row, text in enumerate(texts):
            rows_of[text.translate(_ZEROS)].append(row)
        groups = dict(rows_of)
    for shape, rows in groups.items():
        if match := _match(shape):
            alike = texts if len(groups) == 1 else [texts[row] for row in rows]
            at = np.arange(len(texts)) if len(groups) == 1 else np.array(rows)
            if dates := _read(match, at, alike, zones):
                yield dates
