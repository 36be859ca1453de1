"""What the cases share."""

import json
import re
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from netshift import Config, Monitor, Profile
from netshift.messages.decode import decode_snapshot
from netshift.monitor.intake import Stream, receive
from netshift.study.paper import TERMS
from netshift.study.snapshots import simulated_snapshots

# A profile under which the first snapshot is already monitored.
AT_ONCE = {"learn": 0, "dynamics": {"transition": 1, "offset": 0, "noise": 0.01}, "detection": {"sigma": 1}}
VOLUME_CHARTS = ["residual", "coefficients", "spike"]


def paper_payloads(periods: int) -> list[bytes]:
    """The paper's simulated stream, with the roster in the first snapshot alone."""
    first, *others = simulated_snapshots(periods=periods)
    for snapshot in others:
        del snapshot["nodes"]
    return [json.dumps(snapshot).encode() for snapshot in (first, *others)]


def streams_after(payloads: Iterable[bytes]) -> Iterator[Stream]:
    """A stream with the paper's terms and the default charts, after each snapshot."""
    config, stream = Config(streams={"*": Profile(terms=TERMS)}), Stream()
    for payload in payloads:
        frame = decode_snapshot(payload, config.limits)
        stream = receive(stream, frame, payload, config, datetime.now(UTC)).stream
        yield stream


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
