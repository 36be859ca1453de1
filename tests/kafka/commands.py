"""Running netshift's commands, and looking at topics, from tests."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from netshift.kafka.client.reader import TopicReader

NETSHIFT = (sys.executable, "-m", "netshift")


def snapshot(stream="mail", day=0, **fields):
    time = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=day)
    given = {"stream": stream, "time": time.isoformat(), "edges": [["a", "b"], ["b", "c"]], **fields}
    return json.dumps(given).encode()


def records(clients, kind):
    with TopicReader(clients, kind, print) as reader:
        return list(reader.to_end())


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.1)
    return value


@contextmanager
def background(command, log, **options):
    """A process whose output goes to the file `log`. It is killed at the end if it still runs."""
    # Where pytest itself runs in the background SIGINT is ignored, and the process would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
