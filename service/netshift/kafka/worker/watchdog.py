"""Ends a worker whose loop is stuck inside the Kafka client, where no timeout or signal reaches it."""

import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from netshift.observe.health import Health

# Counted in ticks of a second, so that a process which was only suspended has time to go on.
GRACE_TICKS = 15


@contextmanager
def watching(health: Health) -> Iterator[None]:
    """Watch the calling thread. Exiting loses nothing: the next owner restores what was committed."""
    done, watched = threading.Event(), threading.get_ident()

    def watch() -> None:
        ticks = 0
        while not done.wait(1):
            ticks = ticks + 1 if health.why_not_alive() else 0
            if ticks >= GRACE_TICKS:
                stack = "".join(traceback.format_stack(sys._current_frames()[watched]))
                structlog.get_logger().error(
                    "stuck", reason="the loop has stopped, so the worker exits", stack=stack
                )
                os._exit(1)

    threading.Thread(target=watch, name="watchdog", daemon=True).start()
    try:
        yield
    finally:
        done.set()
