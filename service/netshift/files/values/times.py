"""An event log's column of times: dates in any usual form, or numbers that count from an origin."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netshift.arrays import Floats, Ints
from netshift.errors import ConfigError, quoted
from netshift.files.values.date_shapes import Dates, read_dates, zone_name
from netshift.files.values.numbers import NumberColumn, readings
from netshift.periods.zones import DAY, EARLIEST, EPOCH, LATEST, Clock, seconds_of

_UNITS = {
    "seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9,
    "minutes": 60.0, "hours": 3600.0, "days": 86_400.0, "weeks": 604_800.0, "excel": 86_400.0,
}  # fmt: skip
_ORDERS = ("day-first", "month-first")
_EXCEL_ORIGIN = seconds_of(EPOCH.replace(1899, 12, 30))
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_ROUNDED = re.compile(r"\d[.,]\d{1,6}E\+\d+")
# Numbers that all lie in one of these ranges are more likely something else than seconds.
_LOOKALIKES = (
    (1_900, 2_100, "years", "%Y"),
    (20_000, 80_000, "a spreadsheet's day numbers", "excel"),
    (190_001, 210_012, "years and months", "%Y%m"),
)


class Times(NamedTuple):
    seconds: Ints
    """Two columns: with the day or the month first; for numbers, with a decimal point or comma.

    They differ only where the text leaves it open.
    """
    local: NDArray[np.bool_]
    """True for a clock reading in --timezone, false for an instant."""
    valid: NDArray[np.bool_]


def _number(text: str) -> float:
    with_point, with_comma = readings(text)
    return np.nan if _ROUNDED.fullmatch(text) else np.fmin(with_point, with_comma)


def _guess_unit(sample: list[str]) -> str | None:
    numbers = [number for text in sample if np.isfinite(number := _number(text))]
    if 2 * len(numbers) <= len(sample) or 2 * len(list(filter(_COMPACT_DATE.fullmatch, sample))) > len(
        sample
    ):
        return None
    # No log is from before 1973 in milliseconds, or after the year 5000 in seconds.
    return list(_UNITS)[int(np.searchsorted([1e11, 1e14, 1e17], np.median(numbers)))]


class TimeColumn:
    """Reads a column batch by batch. `settle` then decides what only the whole of it can show."""

    def __init__(
        self,
        sample: list[str],
        time_format: str | None,
        origin: int | None,
        clock: Clock,
        numbers: NumberColumn,
    ) -> None:
        if time_format and time_format not in (*_UNITS, *_ORDERS) and "%" not in time_format:
            raise ConfigError(
                f"--time-format {quoted(time_format)} is unknown: give {', '.join((*_ORDERS, *_UNITS))}, "
                "or a pattern such as %d%m%Y"
            )
        self._format, self._origin, self._clock = time_format or "", origin, clock
        self._unit = (time_format if time_format in _UNITS else None) if time_format else _guess_unit(sample)
        if origin is not None and self._unit in (None, "excel"):
            raise ConfigError("--origin is for times that are counted in a unit, and this log holds dates")
        self._numbers = numbers
        self._zones = clock.zone_names()
        self._proofs: dict[int, str] = {}
        self._doubts: dict[bool, str] = {}
        self._least, self._greatest = np.full(2, np.inf), np.full(2, -np.inf)
        self._mark = 0
        self._offset_seen = next(
            (text for text in sample if re.search(r":\d\d\S* ?[-+](?!00:?00)\d\d", text)), None
        )

    @property
    def counts_from(self) -> int | None:
        """The instant of time 0, where times are relative."""
        is_small = self._greatest[self._mark] < 365 * DAY * 3
        if self._origin is None and self._unit not in (None, "excel") and is_small:
            return 0
        return self._origin

    def read(self, texts: Sequence[str], place: Callable[[int], str]) -> Times:
        times = Times(
            np.zeros((len(texts), 2), np.int64), np.zeros(len(texts), bool), np.zeros(len(texts), bool)
        )
        if self._unit:
            self._read_numbers(self._both_ways(texts, place), self._unit, times)
        elif "%" in self._format:
            self._read_pattern(texts, times)
        else:
            for dates in read_dates(texts, self._zones):
                self._take(dates, times, lambda row: f"{place(row)}: {quoted(texts[row])}")
        times.valid[((times.seconds < EARLIEST) | (times.seconds >= LATEST)).any(1)] = False
        return times

    def _both_ways(self, texts: Sequence[str], place: Callable[[int], str]) -> Floats:
        joined = "".join(texts)
        if not re.search(r"[^-0-9.]", joined) and ("." not in joined or self._numbers.point_is_decimal):
            with suppress(ValueError):
                return np.array(texts, np.float64)[:, None].repeat(2, 1)
        return self._numbers.read(["" if _ROUNDED.fullmatch(text) else text for text in texts], place)

    def _read_numbers(self, numbers: Floats, unit: str, times: Times) -> None:
        times.valid[:] = (np.abs(numbers) < 1e12 / _UNITS[unit]).all(1)
        valid = times.valid[:, None]
        elapsed = np.where(valid, numbers, 0) * _UNITS[unit]
        self._least = np.minimum(self._least, elapsed.min(0, where=valid, initial=np.inf))
        self._greatest = np.maximum(self._greatest, elapsed.max(0, where=valid, initial=-np.inf))
        origin = self._origin or 0
        if _UNITS[unit] >= DAY:  # Days are counted on the calendar, whatever the clocks do.
            times.local[:] = True
            start = EPOCH if self._origin is None else self._clock.reading(origin)
            origin, elapsed = _EXCEL_ORIGIN if unit == "excel" else seconds_of(start), elapsed.round()
        times.seconds[:] = origin + np.floor(elapsed + 1e-6)

    def _read_pattern(self, texts: Sequence[str], times: Times) -> None:
        for row, text in enumerate(texts):
            with suppress(ValueError, OverflowError, re.error):
                moment = datetime.strptime(text, self._format)  # noqa: DTZ007 (--timezone is applied later)
                times.seconds[row], times.local[row] = seconds_of(moment), moment.tzinfo is None
                times.valid[row] = True

    def _take(self, dates: Dates, times: Times, example: Callable[[int], str]) -> None:
        rows, seconds, valid = dates.rows, dates.seconds, dates.valid
        if self._format:
            order = [_ORDERS.index(self._format)] * 2
            seconds, valid = seconds[:, order], valid[:, order]
        elif dates.order_mark:
            for side in (0, 1):
                if (proofs := rows[valid[:, side] & ~valid[:, 1 - side]]).size:
                    self._proofs.setdefault(side, example(int(proofs[0])))
            seconds = np.where(valid, seconds, seconds[:, ::-1])
            if (doubts := rows[valid.all(1) & (seconds[:, 0] != seconds[:, 1])]).size:
                self._doubts.setdefault(dates.order_mark == ".", example(int(doubts[0])))
        times.seconds[rows], times.local[rows], times.valid[rows] = seconds, not dates.has_zone, valid.any(1)

    def problem(self, text: str) -> str:
        """Why `text` was not valid."""
        if not text:
            return "the time is empty"
        if _ROUNDED.fullmatch(text):
            return f"the time {quoted(text)} was rounded by a spreadsheet"
        if (name := zone_name(text)) and name.upper() not in self._zones:
            return f"the zone of {quoted(text)} is not known: give a --timezone that uses it"
        if self._format:
            return f"{quoted(text)} is not a time in the format {self._format}"
        return f"{quoted(text)} is not a valid time" + (f" in {self._unit}" if self._unit else "")

    def settle(self, name: str, say: Callable[[str], None]) -> int:
        """Which of the two readings holds."""
        if self._offset_seen and self._clock.zone.key == "UTC":
            say(
                f"Periods follow UTC, though times such as {quoted(self._offset_seen)} are local. "
                "See --timezone."
            )
        if self._unit:
            self._mark = self._numbers.settle()
            if not self._format:
                self._settle_unit(name, say)
            return self._mark
        options = "Give --time-format day-first or --time-format month-first"
        if len(self._proofs) == 2:
            raise ConfigError(
                f"{self._proofs[0]} has the day first, but {self._proofs[1]} the month. {options}"
            )
        if not self._proofs and False in self._doubts:
            raise ConfigError(
                f"{self._doubts[False]} may have the day or the month first, and no row tells "
                f"which. {options}"
            )
        # Whoever writes dates with dots puts the day first.
        for side, example in (self._proofs or dict(enumerate(self._doubts.values()))).items():
            say(f"Dates were read {_ORDERS[side]}, going by {example}. See --time-format.")
            return side
        return 0

    def _settle_unit(self, name: str, say: Callable[[str], None]) -> None:
        low, high = self._least[self._mark], self._greatest[self._mark]
        for least, greatest, what, time_format in _LOOKALIKES:
            if least <= low <= high <= greatest and self._origin is None:
                raise ConfigError(
                    f"{name}: times from {low:g} to {high:g} may be {what} or seconds. "
                    f"Give --time-format {time_format} or --time-format seconds"
                )
        since = self._clock.show(self._origin) if self._origin is not None else "1970-01-01 UTC"
        say(f"Times were read as {self._unit} since {since}. See --time-format and --origin.")
