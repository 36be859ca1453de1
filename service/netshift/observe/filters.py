"""Which results and alarms someone wants to see. The page, the API and `tail` share the meaning."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from netshift.errors import ConfigError, quoted
from netshift.messages.outputs import Alarm, Result, Severity

Status = Literal["firing", "resolved"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


@dataclass(frozen=True)
class Filter:
    """`until` is exclusive, and `severity` is the least. A time with no offset is on each stream's clock."""

    since: datetime | None = None
    until: datetime | None = None
    status: Status | None = None
    severity: Severity | None = None

    def spans(self, time: datetime, zone: tzinfo) -> bool:
        is_early = self.since is not None and time < on_clock(self.since, zone)
        return not is_early and (self.until is None or time < on_clock(self.until, zone))

    def admits(self, message: Result | Alarm) -> bool:
        if not self.spans(message.time, zone_of(message)):
            return False
        return isinstance(message, Result) or (
            self.status in (None, message.status)
            and SEVERITIES.index(message.severity) >= SEVERITIES.index(self.severity or "info")
        )


def parse_time(name: str, text: str | None) -> datetime | None:
    """An ISO date or time, or seconds since 1970. `name` is the flag's or the parameter's.

    >>> print(parse_time("since", "2024-05-03"), parse_time("since", "1714694400"), sep=", ")
    2024-05-03 00:00:00, 2024-05-03 00:00:00+00:00
    """
    if text is None:
        return None
    with suppress(ValueError, OverflowError, OSError):
        if re.fullmatch(r"\d{9,11}(\.\d+)?|0", text):  # eight digits are a date
            return datetime.fromtimestamp(float(text), UTC)
        # In an address, a + that was not escaped arrives as a space.
        return datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (?=\d\d:?\d\d$)", r"\1+", text))
    raise ConfigError(f"{name}: {quoted(text)} is not a time, as in 2024-05-03 or 2024-05-03T14:00:00Z")


def on_clock(time: datetime, zone: tzinfo) -> datetime:
    return time if time.tzinfo else time.replace(tzinfo=zone)


def zone_of(message: Result | Alarm) -> tzinfo:
    """The stream's clock."""
    return zone_named(message.model.timezone if isinstance(message, Result) else message.timezone)


@lru_cache(maxsize=1024)
def zone_named(name: str) -> tzinfo:
    """UTC stands in for a zone that only the worker's newer tzdata knows."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo("UTC")
