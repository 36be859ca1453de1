"""What a release's `Monitor.save` wrote opens, and goes on."""

import pytest

from netshift import Monitor
from tests.compat.outputs import outputs_of
from tests.compat.release import RELEASES, assert_same_as_the_paper, each_release

each_stream = pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in release.streams], ids=str
)


@each_stream
def test_each_stream_goes_on(release, name):
    monitor = Monitor.load(release.fixture("monitor.bin"), release.config)
    rewritten = Monitor.load(monitor.save(), release.config)
    outputs = outputs_of(monitor, release.streams[name]["after"])
    release.assert_goes_on(name, outputs)
    assert outputs_of(rewritten, release.streams[name]["after"]) == outputs


@each_stream
def test_from_its_start_each_stream_fits_the_schemas_and_the_paper_is_the_same(release, name):
    monitor = Monitor(release.config)
    release.assert_valid(outputs_of(monitor, release.streams[name]["before"]))
    outputs = outputs_of(monitor, release.streams[name]["after"])
    release.assert_valid(outputs)
    # The fit of a season may improve, so only a stored one gives the same numbers.
    if release.is_the_paper(name) and "season" not in release.config["streams"][name]:
        assert_same_as_the_paper(outputs, release.streams[name]["outputs"], name)


@each_release
def test_the_latest_snapshot_is_still_known_by_its_digest(release):
    monitor = Monitor.load(release.fixture("monitor.bin"), release.config)
    assert {monitor.update(stream["before"][-1]).outcome for stream in release.streams.values()} == {"repeat"}
