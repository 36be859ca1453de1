"""The pause that rules expect between a stream's deliveries."""

import pytest

from netshift import Monitor
from netshift.kafka.stages.monitor_arrivals import latest_of, note_arrival
from netshift.kafka.store.state_format import Head
from tests.worker.rig import snapshot

DAY = 86_400


@pytest.mark.parametrize(
    ("deliveries", "days"),
    [
        ([1, 1, 1], 1),
        ([7], 7),
        ([7, 7, 7], 7),
        ([7, 1], 7),
        ([7, 1, 1], 1),
        ([400], 31),
        ([400, 1, 1], 1),
    ],
)
def test_the_gap_is_the_longer_of_the_last_two_deliveries(deliveries, days):
    result = Monitor({"interval": "1d"}).update(snapshot("daily", 0)).result
    head, now = Head(), 0
    for periods in deliveries:
        now += periods * DAY
        for second in range(periods):
            head = note_arrival(head, result, (), now + second)
    assert latest_of(result, head).delivery_gap == days * DAY
