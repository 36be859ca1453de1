"""An event's time, ids, weight and attributes, from the values that JSON, Avro and Protobuf give."""

import math
import re
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal

from netshift.errors import NetshiftError, quoted
from netshift.events.fields import as_text
from netshift.files.values.date_shapes import read_dates
from netshift.files.values.node_ids import id_problem, tidy
from netshift.messages.fields import LARGEST_NUMBER, LONGEST_ID
from netshift.messages.frame import Attribute
from netshift.periods.zones import EARLIEST, LATEST, Clock

Code = Literal["malformed", "invalid", "late", "future", "limit"]

# No event is from before 1973 in milliseconds, or after the year 5000 in seconds.
_MOST_SECONDS = 1e11
# Runs of 8, 12 or 14 digits are dates without separators. As epoch times they would be far from today.
_EPOCH_TEXT = re.compile(r"(?!(\d{8}|\d{12}|\d{14})$)\d+(\.\d+)?")
# Enough for the busy nodes of any network. The others are only tidied again.
_REMEMBERED_IDS = 2**17


class EventError(NetshiftError):
    """An event cannot be counted. `code` is the label of its dead letter."""

    def __init__(self, reason: str, code: Code = "invalid") -> None:
        super().__init__(reason)
        self.code: Code = code


def instant_of(value: Any, clock: Clock) -> float:
    """Seconds since 1970. A number's unit follows from its size, and a time with no offset is on `clock`.

    >>> from zoneinfo import ZoneInfo
    >>> berlin = Clock(ZoneInfo("Europe/Berlin"))
    >>> {instant_of(time, berlin) for time in ("2024-01-01T01:00", "2024-01-01T00:00Z", 1704067200000)}
    {1704067200.0}
    """
    kind = type(value)
    if kind is str:
        instant = _from_text(value, clock)
    elif kind is int or kind is float:
        instant = _from_number(value)
    elif isinstance(value, date):
        instant = _from_text(value.isoformat(), clock)
    else:
        raise ValueError("is missing" if value is None else f"is {quoted(value)}, which is no time")
    if not EARLIEST <= instant < LATEST:
        raise ValueError(f"is {quoted(value)}, which is no time")
    return instant


def _from_number(number: float) -> float:
    if not abs(number) < _MOST_SECONDS * 10**9:
        return math.nan
    for per_second in (1, 10**3, 10**6):
        if abs(number) < _MOST_SECONDS * per_second:
            return float(number / per_second)
    return float(number // 10**3 / 10**6)  # as a float, a period's last nanosecond would round into the next


def _from_text(text: str, clock: Clock) -> float:
    if text[4:5] == "-":
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            return (moment if moment.tzinfo else moment.replace(tzinfo=clock.zone)).timestamp()
    if _EPOCH_TEXT.fullmatch(text := text.strip()):
        return _from_number(float(text) if "." in text else int(text[:30]))
    for dates in read_dates([text], clock.zone_names()):
        # A file shows the order in its other rows. Whoever writes dates with dots puts the day first.
        if dates.order_mark not in (None, "."):
            raise ValueError(f"is {quoted(text)}, which may have the day or the month first: write ISO 8601")
        if dates.valid[0, 0]:
            seconds = dates.seconds[:, 0]
            return float((seconds if dates.has_zone else clock.instants(seconds))[0])
    return math.nan


@lru_cache(maxsize=_REMEMBERED_IDS, typed=True)
def _tidy_id(value: Any) -> str:
    if (text := as_text(value)) is None or isinstance(value, bool):
        raise ValueError(f"is {quoted(value)}, which is no id")
    if problem := id_problem(name := tidy(text)):
        raise ValueError(problem)
    return _encodable(name)


def id_of(value: Any) -> str:
    """The id as a file's would be read: 7 and " 7" are one node."""
    try:
        return _tidy_id(value)
    except TypeError:
        raise ValueError(f"is {'a list' if isinstance(value, list) else 'an object'}, not an id") from None


def weight_of(value: Any) -> float:
    if value is None:
        raise ValueError("is missing")
    try:
        if abs(weight := float(value)) <= LARGEST_NUMBER:
            return weight
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"is {quoted(value)}, which is no number between -1e15 and 1e15")


def attribute_of(value: Any) -> Attribute:
    """None for a missing one."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int | float | Decimal):
        with suppress(ValueError):
            return value if isinstance(value, int) and abs(value) <= LARGEST_NUMBER else weight_of(value)
    text = value.isoformat() if isinstance(value, date) else as_text(value)
    if text is None or len(text) > LONGEST_ID:
        raise ValueError(f"is {quoted(value)}, which is no number, flag or text of {LONGEST_ID:,} characters")
    return _encodable(tidy(text)) or None


def _encodable(text: str) -> str:
    try:
        text.encode()
    except UnicodeError:
        raise ValueError("is not valid Unicode") from None
    return text
