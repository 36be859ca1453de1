"""The option --covers: the span of time that an export covers, whether or not it has rows throughout."""

import re
from contextlib import suppress
from datetime import date

from netshift.config.interval import Interval
from netshift.errors import ConfigError, quoted
from netshift.periods.boundaries import boundaries, natural_anchor
from netshift.periods.zones import Clock

_LATEST = {
    "last-hour": "1h", "yesterday": "1d", "last-week": "1w", "last-month": "1mo", "last-quarter": "3mo",
    "last-year": "1y",
}  # fmt: skip
_NAMED = {
    r"\d{4}": "1y",
    r"\d{4}-\d\d": "1mo",
    r"\d{4}-W\d\d": "1w",
    r"\d{4}-Q[1-4]": "3mo",
    r"\d{4}-\d\d-\d\d": "1d",
}


def _period_at(instant: int, length: str, clock: Clock) -> tuple[int, int]:
    interval = Interval.parse(length)
    start, end = boundaries(
        natural_anchor(instant, interval, clock), instant, instant, interval, clock
    ).tolist()
    return start, end


def _stretch(text: str, clock: Clock, now: int) -> tuple[int, int]:
    """The start and the end of what `text` names. A time of day is an instant, so both are the same."""
    if length := _LATEST.get(text.lower()):
        return _period_at(_period_at(now, length, clock)[0] - 1, length, clock)
    length = next((length for pattern, length in _NAMED.items() if re.fullmatch(pattern, text)), None)
    if length == "1w":
        text = str(date.fromisoformat(text))
    elif length == "3mo":
        text = f"{text[:4]}-{3 * int(text[-1]) - 2:02}"
    instant = clock.parse("--covers", text)
    assert instant is not None
    return _period_at(instant, length, clock) if length else (instant, instant)


def parse_span(text: str, clock: Clock, now: int) -> tuple[int, int]:
    """The first instant, and the one after the last."""
    first, dots, last = (part.strip() for part in text.partition(".."))
    with suppress(ValueError):
        start, end = _stretch(first, clock, now)[0], _stretch(last if dots else first, clock, now)[1]
        if start < end:
            return start, end
    raise ConfigError(
        f"--covers {quoted(text)} is no span of time: write {', '.join(_LATEST)}, or such as "
        "2024-03-05, 2024-W10, "
        "2024-03, 2024-Q1 or 2024, or the first and the last as in 2024-03-04..2024-03-10"
    )
