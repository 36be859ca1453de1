"""What /healthz and /readyz answer."""

import time
from collections.abc import Callable

# The loop comes round several times a second, even beside a slow snapshot.
STUCK_SECONDS = 60


class Health:
    """Written by the worker's threads, read by the HTTP server's. It is well only if all its parts are."""

    def __init__(self, clock: Callable[[], float] = time.monotonic, longest_wait: float = 0) -> None:
        """`longest_wait` is for how long the loop may rightly wait on the broker."""
        self._clock, self._longest_wait = clock, longest_wait
        self._last_beat = clock()
        self._obstacles = {"group": "starting"}
        self._parts: list[tuple[str, Health]] = []

    def part(self, name: str | None) -> "Health":
        """The health of a loop with a beat of its own. Its reasons begin with `name`."""
        part = Health(self._clock, self._longest_wait)
        self._parts.append(("" if name is None else f"{name}: ", part))
        return part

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
        return self._silence() + [name + why for name, part in self._parts for why in part.why_not_alive()]

    def why_not_ready(self) -> list[str]:
        of_parts = [name + why for name, part in self._parts for why in part.why_not_ready()]
        return [*self._silence(), *self._obstacles.copy().values(), *of_parts]

    def _silence(self) -> list[str]:
        silent = self._clock() - self._last_beat
        is_stuck = silent > STUCK_SECONDS + self._longest_wait
        return [f"the worker's loop has not run for {silent:.0f} s"] if is_stuck else []
