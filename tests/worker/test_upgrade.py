"""The released worker, taken from the history, is replaced by this one in mid-stream."""

import io
import signal
import subprocess
import tarfile
from functools import partial
from itertools import groupby
from pathlib import Path

import pytest

from tests.worker import patches
from tests.worker.processes import wait_until
from tests.worker.rig import PROFILE, by_stream, days, in_parts, snapshot

RELEASE = "e29d100"
# The paper's configuration, which every release computes alike. Defaults are free to detect better.
PAPER = PROFILE + 'estimator = "ekf"\n'
# The numbers are about 1, and one period more or less moves them in the second digit.
ROUNDING = 1e-12
STREAMS = list("abcdef")


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """A patch that turns a command into the released one."""
    try:
        archive = ["git", "archive", RELEASE, "service"]
        packed = subprocess.run(archive, cwd=Path(__file__).parents[2], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"the release is commit {RELEASE}, and this copy has no such history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as tar:
        tar.extractall(folder, filter="data")
    return partial(patches.run_from, folder / "service")


def outputs(rig, kind):
    rig.all_records(kind)
    return by_stream(rig.wait_for(kind, 1))


def assert_agree(found, expected, facts, numbers=()):
    """Messages gain fields and wording from one release to the next, and sums may round another way."""
    assert found.keys() == expected.keys()
    for stream in expected:
        for field in (*facts, *numbers):
            wanted = [each[field] for each in expected[stream]]
            if field in numbers:
                wanted = [pytest.approx(value, rel=0, abs=ROUNDING) for value in wanted]
            assert [each[field] for each in found[stream]] == wanted, f"{field} of {stream}"


def openings_and_ends(alarms):
    """What is worth a revision in between is each release's own judgement."""
    return {
        stream: [each for each in alarms[stream] if each["revision"] == 0 or each["status"] == "resolved"]
        for stream in alarms
    }


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_nothing_is_lost_or_repeated_when_the_release_is_replaced(rig, release, ending):
    rig.configure(profile=PAPER)
    old = rig.start(release).wait_ready()
    split = in_parts(snapshot("split", 6), 2)
    rig.send([*days([*STREAMS, "split"], 0, 6), split[0]])  # so episodes are open, and a part waits
    rig.drain()
    assert old.metric("stream_episode_open") > 0
    new = None
    for day in range(6, 40):
        rig.send(days(STREAMS, day, day + 1))
        if day == 19:
            rig.wait_for("results", 43)
            old.signal(ending)
            new = rig.start()
    rig.send([split[1], *days(["split"], 7, 14)])
    rig.drain()

    results, alarms = map(by_stream, rig.replay(rig.sent))
    assert_agree(
        outputs(rig, "results"),
        results,
        ("time", "edges", "alarm", "episode"),
        ("beta", "residual", "ewma", "ucl"),
    )
    written = outputs(rig, "alarms")
    assert_agree(openings_and_ends(written), openings_and_ends(alarms), ("time", "id", "status"))
    for of_stream in written.values():
        for _, episode in groupby(of_stream, lambda alarm: alarm["id"]):
            revisions = [alarm["revision"] for alarm in episode]
            assert revisions == list(range(len(revisions)))
    assert rig.dead_letters() == []
    wait_until(lambda: 0 < new.metric("records_total") < len(rig.sent) - 43, "both workers to have a share")


def test_a_released_worker_stops_at_this_ones_state_and_harms_nothing(rig, release):
    rig.configure(profile=PAPER)
    new = rig.start().wait_ready()
    rig.send(days(STREAMS, 0, 2))
    rig.drain()
    new.stop()
    rig.send(days(STREAMS, 2, 4))
    ended = rig.start(release).wait()
    assert (ended.status, "upgrade" in ended.err.splitlines()[-1]) == (1, True)
    rig.start()
    rig.assert_equal_to_replay()
    assert rig.dead_letters() == []
