"""The `[worker]` table."""

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from netshift.config.base import Table


class WorkerConfig(Table):
    """How `serve` paces itself."""

    batch_seconds: float = Field(default=0.1, gt=0, le=5)
    """Longest that finished work waits for its transaction while more input is ready."""
    slow_streams: int = Field(default=8, ge=0, le=256)
    """Slow snapshots that may be computed on the side at once, while other streams carry on."""
    max_backlog_bytes: PositiveInt = 256 * 2**20
    """Input held in memory behind slow streams. Past it, the partitions that hold most are paused."""
    brake_after: NonNegativeInt = 1_000
    """Refused records in a row, with none accepted, after which the worker slows down. 0 turns this off."""
    brake_rate: PositiveInt = 100
    """Records read each second while the brake is on."""
    restore_stall_seconds: PositiveFloat = 60
    """How long a restore may make no progress before it is reported as stalled."""
    stall_seconds: PositiveFloat = 60
    """How long a partition may have lag and make no progress before the worker is not ready."""
