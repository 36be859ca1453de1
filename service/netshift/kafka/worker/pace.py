"""How fast a worker reads, and how much it writes at once."""

import time
from collections.abc import Callable

from netshift.config.worker import WorkerConfig


class Brake:
    """Slows down when everything is refused, so that a wrong setting turns no backlog into dead letters.

    It slows rather than stops, because junk must not keep good input waiting for a person.
    """

    def __init__(self, config: WorkerConfig, clock: Callable[[], float] = time.monotonic) -> None:
        self._config, self._clock = config, clock
        self._refused_in_a_row = 0
        self._read_again_at = 0.0

    @property
    def engaged(self) -> bool:
        return 0 < self._config.brake_after <= self._refused_in_a_row

    def count(self, accepted: int, refused: int) -> None:
        self._refused_in_a_row = 0 if accepted else self._refused_in_a_row + refused

    def allowance(self, wanted: int) -> int:
        """How many of `wanted` records may be read now."""
        if not self.engaged:
            return wanted
        if self._clock() < self._read_again_at:
            return 0
        self._read_again_at = self._clock() + 1
        return min(wanted, self._config.brake_rate)


class BatchSize:
    """The bytes that one transaction may hold, which follow what the broker takes in time.

    Under a quota or over a slow link, a transaction that is too large times out however often it is tried.
    """

    # Smaller transactions would cost more in round trips than in bytes, and larger ones only hold memory.
    LEAST, FIRST, MOST = 2**16, 2**20, 32 * 2**20
    # Shares of the timeout. Kafka lets a burst through and then throttles for seconds, so much is in reserve.
    _AIM, _TOO_LONG = 0.15, 0.4

    def __init__(self, timeout_seconds: float) -> None:
        self._timeout = timeout_seconds
        self.bytes = self.FIRST

    def observe(self, size: int, seconds: float, committed: bool) -> None:
        """Shrink to what would have taken the time aimed at. Grow only after a full batch that was quick."""
        share = seconds / self._timeout
        if share > self._TOO_LONG:
            self.bytes = max(min(self.bytes, int(size * self._AIM / share)), self.LEAST)
        elif committed and share < self._AIM and size >= self.bytes:
            self.bytes = min(2 * self.bytes, self.MOST)
