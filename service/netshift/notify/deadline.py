"""A time limit on a whole request. A socket's own covers neither name look-ups nor a trickling answer."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from netshift.notify.destination import Undelivered

Answer = TypeVar("Answer")


class Deadline:
    """Runs one request at a time, on a thread of its own."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._latest: Future[Any] | None = None

    def run(self, request: Callable[[], Answer]) -> Answer:
        """Raises Undelivered when the time is up. The request runs on, and no later one overtakes it."""
        if self._latest is not None and wait([self._latest], self.seconds).not_done:
            raise Undelivered("an earlier request has still not been answered")
        future: Future[Answer] = Future()

        def attempt() -> None:
            try:
                future.set_result(request())
            except Exception as error:
                future.set_exception(error)

        self._latest = future
        # An executor's thread would keep the process from ending.
        threading.Thread(target=attempt, name="notify-request", daemon=True).start()
        if wait([future], self.seconds).not_done:
            raise self.missed()
        return future.result()

    def missed(self) -> Undelivered:
        return Undelivered(f"no answer within {self.seconds:g} s")
