"""When to try again."""

import random
import time
from collections.abc import Callable

_FIRST_SECONDS = 0.5
# A receiver that comes back waits no longer than this for its alarms.
_LONGEST_SECONDS = 30
# A receiver may ask for a longer pause, but cannot silence itself for good.
_LONGEST_ASKED_SECONDS = 600


class Backoff:
    """Pauses that double with each failure in a row, and vary so that processes do not all try at once."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self.reset()

    def reset(self) -> None:
        self._pause, self._until = _FIRST_SECONDS, self._clock()

    def fail(self, asked_seconds: float = 0) -> float:
        """Begin a pause, and give its length."""
        seconds = max(self._pause * random.uniform(0.75, 1), min(asked_seconds, _LONGEST_ASKED_SECONDS))
        self._pause, self._until = min(2 * self._pause, _LONGEST_SECONDS), self._clock() + seconds
        return seconds

    @property
    def seconds_left(self) -> float:
        return max(self._until - self._clock(), 0)
