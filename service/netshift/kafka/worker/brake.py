"""Slow down when everything is refused, so that a wrong setting does not turn a backlog into dead letters."""

import time
from collections.abc import Callable

from netshift.config.worker import WorkerConfig


class Brake:
    """It slows rather than stops, because junk must not keep good snapshots waiting for a person."""

    def __init__(self, config: WorkerConfig, clock: Callable[[], float] = time.monotonic) -> None:
        self._config, self._clock = config, clock
        self._refused_in_a_row = 0
        self._read_again_at = 0.0

    @property
    def engaged(self) -> bool:
        return 0 < self._config.brake_after <= self._refused_in_a_row

    def count(self, outcome: str) -> None:
        if outcome == "refused":
            self._refused_in_a_row += 1
        elif outcome in ("accepted", "repeat"):
            self._refused_in_a_row = 0

    def allowance(self, wanted: int) -> int:
        """How many of `wanted` records may be read now."""
        if not self.engaged:
            return wanted
        if self._clock() < self._read_again_at:
            return 0
        self._read_again_at = self._clock() + 1
        return min(wanted, self._config.brake_rate)
