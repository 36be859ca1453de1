"""Between instants (seconds since 1970 in UTC) and what the clocks of a zone show."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from netshift.arrays import Ints
from netshift.errors import ConfigError, quoted

DAY = 86_400
EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (clock readings have no zone)
# Far enough inside what Python's dates can hold for any offset or period to fit.
EARLIEST, LATEST = ((EPOCH.replace(year=year) - EPOCH).days * DAY for year in (1000, 9000))
_LEAST_TIMES_A_DAY = 4  # With fewer, sorting the times is quicker than going through every day.

_NAMED_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9,
    "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip


def seconds_of(moment: datetime) -> int:
    """An aware moment's instant, or a naive one's clock reading."""
    return (moment - (EPOCH.replace(tzinfo=UTC) if moment.tzinfo else EPOCH)) // timedelta(seconds=1)


def index_days(times: Ints) -> tuple[Ints, Ints]:
    """Days in order, among which are all those of `times`, and where each time's day stands in them."""
    days = times // DAY
    if len(days) and days.max() - (first := days.min()) < len(days) // _LEAST_TIMES_A_DAY:
        return np.arange(first, days.max() + 1), days - first
    return np.unique(days, return_inverse=True)


class Clock:
    def __init__(self, zone: ZoneInfo) -> None:
        self.zone = zone
        self._day_offsets: dict[int, int] = {}

    def zone_names(self) -> dict[str, int]:
        """Offsets by abbreviation. One with several meanings, such as IST, is known only from this zone."""
        names = {name: hours * 3600 for name, hours in _NAMED_HOURS.items()}
        for moment in (datetime(2020, month, 15, tzinfo=self.zone) for month in (7, 1)):
            names[str(moment.tzname())] = self._offset(seconds_of(moment.replace(tzinfo=None)))
        return names

    def _offset(self, reading: int) -> int:
        offset = self.zone.utcoffset(EPOCH + timedelta(seconds=reading))
        return int(offset.total_seconds()) if offset else 0

    def _offset_at_midnight(self, day: int) -> int:
        if day not in self._day_offsets:
            self._day_offsets[day] = self._offset(day * DAY)
        return self._day_offsets[day]

    def instants(self, readings: Ints) -> Ints:
        """A reading that the clocks show twice is its first showing; one that they skip moves forward."""
        if self.zone.key == "UTC":
            return readings
        days, index = index_days(readings)
        before, after = (
            np.array([self._offset_at_midnight(day + step) for day in days.tolist()], np.int64)
            for step in (0, 1)
        )
        offsets = before[index]
        changing = (before != after)[index]
        offsets[changing] = [self._offset(reading) for reading in readings[changing].tolist()]
        return readings - offsets

    def reading(self, instant: int) -> datetime:
        moment = EPOCH.replace(tzinfo=UTC) + timedelta(seconds=instant)
        return moment.astimezone(self.zone).replace(tzinfo=None)

    def standard_offset(self, instant: int) -> int:
        """The zone's offset around `instant`, without daylight saving."""
        reading = self.reading(instant)
        return self._offset(seconds_of(reading)) - (self.zone.dst(reading) or timedelta()) // timedelta(
            seconds=1
        )

    def show(self, instant: int) -> str:
        return str(self.reading(instant)).removesuffix(":00").removesuffix(" 00:00")

    def parse(self, flag: str, text: str | None) -> int | None:
        """The instant that a flag's value stands for."""
        if text is None:
            return None
        try:
            moment = datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
            instant = seconds_of(moment if moment.tzinfo else moment.replace(tzinfo=self.zone))
        except (ValueError, OverflowError):
            instant = LATEST
        if not EARLIEST <= instant < LATEST:
            raise ConfigError(
                f"{flag} {quoted(text)} is not a date: write it as 2024-01-31 or 2024-01-31T09:00"
            )
        return instant
