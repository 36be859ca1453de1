"""What the cases share."""

import re
import time
from collections.abc import Callable
from pathlib import Path

from netshift import Monitor

# A profile under which the first snapshot is already monitored.
AT_ONCE = {"learn": 0, "dynamics": {"transition": 1, "offset": 0, "noise": 0.01}, "detection": {"sigma": 1}}


def cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def memory_mb(field: str = "VmHWM", pid: int | str = "self") -> float:
    """Peak resident memory, or with VmRSS the present. Linux only."""
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def bytes_to_bytes(monitor: Monitor, payload: bytes) -> list[bytes]:
    update = monitor.update(payload)
    return [message.to_json() for message in (update.result, *update.alarms)]


def show(name: str, seconds: float, baseline: float, of: str = "json.loads") -> None:
    print(f"  {name:52} {seconds * 1e3:10.2f} ms {seconds / baseline:9.2f} x {of}", flush=True)


def show_peak() -> None:
    print(f"  peak memory {memory_mb():.0f} MB")
