"""Where periods begin, in zones whose clocks change."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from netshift.config.interval import Interval
from netshift.periods.boundaries import boundaries, natural_anchor
from netshift.periods.cadence import SLACK
from netshift.periods.zones import Clock


def cut(zone, every, first, last):
    clock, interval = Clock(ZoneInfo(zone)), Interval.parse(every)
    first, last = clock.parse("--from", first), clock.parse("--until", last)
    bounds = boundaries(natural_anchor(first, interval, clock), first, last, interval, clock)
    assert bounds[0] <= first < bounds[1]
    assert bounds[-2] <= last < bounds[-1]
    return bounds, [clock.reading(instant) for instant in bounds.tolist()]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kolkata", "America/New_York", "Pacific/Kiritimati"])
@pytest.mark.parametrize("every", ["90m", "2h", "3h", "4h", "5h", "36h", "1w"])
def test_periods_start_at_the_same_local_times_in_every_zone(zone, every):
    span = "2024-01-10T00:30", "2024-01-13T23:30"
    assert cut(zone, every, *span)[1] == cut("UTC", every, *span)[1]


@pytest.mark.parametrize("every", ["1h", "2h", "3h", "4h", "5h", "1d"])
def test_the_monitor_counts_one_period_for_each_across_daylight_saving(every):
    bounds, _ = cut("Europe/Berlin", every, "2024-03-30", "2024-10-29")
    assert set(np.floor(np.diff(bounds) / Interval.parse(every).seconds + SLACK)) == {1}


@pytest.mark.parametrize("every", ["2h", "5h"])
def test_the_summer_of_a_log_is_cut_as_in_the_whole_log(every):
    whole, summer = (cut("Europe/Berlin", every, first, "2024-07-03")[0] for first in ("2024-01", "2024-07"))
    assert set(summer) <= set(whole)
