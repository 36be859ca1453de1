"""Decides an event log's periods, and says what that leaves out."""

from collections.abc import Callable
from typing import NamedTuple

from netshift.arrays import Ints
from netshift.config.interval import Interval
from netshift.config.profile import Profile
from netshift.errors import ConfigError, NetshiftError
from netshift.files.eventlog.events import EventReader
from netshift.files.eventlog.window import Days, choose_interval, main_stretch, survey
from netshift.files.findings import counted
from netshift.files.log_options import LogOptions
from netshift.periods.boundaries import boundaries, natural_anchor
from netshift.periods.zones import Clock


class Request(NamedTuple):
    """What the flags and the profile fix beforehand."""

    interval: Interval | None
    start: int | None
    until: int | None

    @classmethod
    def parse(cls, options: LogOptions, profile: Profile) -> "Request":
        clock = Clock(options.zone)
        start, until = clock.parse("--from", options.start), clock.parse("--until", options.until)
        if start is not None and until is not None and start >= until:
            raise ConfigError("--from must lie before --until")
        every = profile.interval if options.every is None else options.every
        try:
            return cls(None if every is None else Interval.parse(every), start, until)
        except ConfigError as error:
            raise ConfigError(f"--every {error}") from None


class Schedule(NamedTuple):
    interval: Interval
    bounds: Ints
    """Each period's start, then the end of the rows that count."""


def _report_strays(reader: EventReader, strays: Days, flag: str, say: Callable[[str], None]) -> None:
    if len(strays.rows):
        dates = dict.fromkeys(
            reader.clock.show(int(time))[:10] for time in (strays.first[0], strays.last[-1])
        )
        say(
            f"Left out {counted(int(strays.rows.sum()), 'row')} with a stray date, "
            f"{' to '.join(dates)}, far from all "
            f"others (first at {reader.table.place(int(strays.line.min()))}). To keep them, give {flag}."
        )


def plan(reader: EventReader, request: Request, learn: int, say: Callable[[str], None]) -> Schedule:
    clock, (interval, start, until) = reader.clock, request
    days, instants, outside = survey(reader.events("Finding the periods"), start, until)
    if outside:
        say(f"Left out {counted(outside, 'row')} outside --from and --until.")
    if len(days.rows):
        begin, end = main_stretch(days, interval, start is None, until is None)
        _report_strays(reader, days.between(None, begin), "--from", say)
        _report_strays(reader, days.between(end, None), "--until", say)
        days = days.between(begin, end)
    elif start is None or until is None or interval is None:
        raise NetshiftError(f"no row of {reader.table.name} lies within --from and --until")
    first = int(days.first[0]) if start is None else start
    last = int(days.last[-1]) if until is None else until - 1
    interval = interval or choose_interval(last - first, int(days.rows.sum()), instants, learn, say)

    anchor = start if start is not None else reader.times.counts_from
    if anchor is None:
        anchor = natural_anchor(first, interval, clock)
    bounds = boundaries(anchor, first, last, interval, clock)
    say(
        f"Cut {counted(int(days.rows.sum()), 'row')} into {counted(len(bounds) - 1, 'period')} of "
        f"{interval}, "
        f"from {clock.show(int(bounds[0]))} until {clock.show(int(bounds[-1]))} ({clock.zone.key})."
    )
    uncovered = bounds[-1] - (last + 1)
    # Where rows are sparse, or dated by the day or the week, an early last row is no sign of a cut.
    slack = max(3 * (last - first) // max(instants - 1, 1), interval.seconds // 3)
    if (uncovered > slack and instants > 3 * len(bounds)) if until is None else uncovered > 0:
        say(
            f"The last period is covered only up to {clock.show(last + (until is not None))}, so it "
            "may look like a drop. "
            f"To leave it out, give --until {clock.show(int(bounds[-2])).replace(' ', 'T')}."
        )
    if until is not None:
        bounds[-1] = until
    return Schedule(interval, bounds)
