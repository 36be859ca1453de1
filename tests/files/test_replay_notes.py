"""A replay says so when it monitored nothing, or did not use the configuration."""

import subprocess
import sys

import pytest

from tests.files.logs import save


@pytest.mark.parametrize(("days", "is_said"), [(3, True), (150, False)])
def test_a_redirected_replay_says_that_nothing_was_monitored(days, is_said):
    rows = (
        f"{day},n{at % 4},n{(at + 1 + day % 3) % 4}\n" for day in range(days) for at in range(9 + day % 5)
    )
    save("log", "day,from,to\n" + "".join(rows))
    command = [sys.executable, "-m", "netshift", "replay", "log", "--every", "1d"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert ("nothing was monitored" in done.stderr) == is_said


@pytest.mark.parametrize("flags", [[], ["--weight", "net"]])
def test_a_stream_that_no_profile_matches_is_pointed_out_once(flags):
    """A negative weight has the log choose the family, and so give the stream a profile."""
    save("log", "day,from,to,net\n1,a,b,2\n2,b,c,-1\n3,c,a,3\n")
    save("other.toml", "[streams.other]\nlearn = 10\n")
    command = [sys.executable, "-m", "netshift", "replay", "log", "--every", "1d", "--config", "other.toml"]
    done = subprocess.run([*command, *flags], capture_output=True, text=True, check=True)
    assert (done.stdout + done.stderr).count("No profile in the configuration matches 'log'") == 1
