"""What /healthz and /readyz answer."""

import time
from collections.abc import Callable

# The loop comes round several times a second, even beside a slow snapshot.
STUCK_SECONDS = 60


class Health:
    """Written by the worker's threads, read by the HTTP server's."""

    def __init__(self, clock: Callable[[], float] = time.monotonic, longest_wait: float = 0) -> None:
        """`longest_wait` is for how long the loop may rightly wait on the broker."""
        self._clock, self._patience = clock, STUCK_SECONDS + longest_wait
        self._last_beat = clock()
        self._obstacles = {"group": "starting"}

    def beat(self) -> None:
        self._last_beat = self._clock()

    def report(self, subject: str, obstacle: str | None) -> bool:
        """Set or clear what keeps `subject` from being ready. True if that is a change of verdict."""
        was_ready = subject not in self._obstacles
        if obstacle is None:
            self._obstacles.pop(subject, None)
        else:
            self._obstacles[subject] = obstacle
        return was_ready != (obstacle is None)

    def why_not_alive(self) -> list[str]:
        silent = self._clock() - self._last_beat
        return [f"the worker's loop has not run for {silent:.0f} s"] if silent > self._patience else []

    def why_not_ready(self) -> list[str]:
        return [*self.why_not_alive(), *self._obstacles.copy().values()]
