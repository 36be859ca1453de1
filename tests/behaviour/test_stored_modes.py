"""Whatever a stream is in the middle of, it goes on from stored state as if it had never been stored."""

import pytest

from netshift import Monitor
from tests.behaviour.modes import MODES
from tests.behaviour.traffic import Watched, quietly


@pytest.mark.parametrize("mode", MODES)
def test_saving_and_loading_after_every_snapshot_changes_nothing(mode):
    snapshots, profile = MODES[mode]
    straight, monitor = Watched(snapshots, **profile), Monitor(quietly(profile))
    for sent, update in zip(snapshots, straight.updates, strict=True):
        assert monitor.update(sent) == update
        monitor = Monitor.load(monitor.save(), quietly(profile))
    assert straight.opened
