"""One stream's recent results and alarms, packed small enough to keep for thousands of streams."""

import json
import math
import struct
import sys
import zlib
from base64 import b64encode
from functools import lru_cache
from typing import Any

from netshift.messages.outputs import Alarm, ModelSummary, Result

# The bits of a row's flags. static/history.js reads the rows.
LEARNING, SIGNAL, EPISODE, AFTER_GAP = 1, 2, 4, 8

# What Python spends on a history, and on each thing in it, beyond the bytes that are counted.
_HISTORY_OVERHEAD = 1_500
_ITEM_OVERHEAD = 150
_FLOAT32_MAX = 3.4e38


@lru_cache(maxsize=256)
def _row_format(charts: int, coefficients: int) -> struct.Struct:
    """Time, flags, observed, expected; each chart's statistic, limit and signal; beta; its errors."""
    return struct.Struct("<dBdd" + "ff?" * charts + "ff" * coefficients)


class Segment:
    """Consecutive periods that have the same charts and coefficients, one packed row each."""

    __slots__ = ("charts", "coefficients", "format", "overhead", "rows")

    def __init__(self, charts: list[str], coefficients: list[str]) -> None:
        self.charts = charts
        self.coefficients = coefficients
        self.format = _row_format(len(charts), len(coefficients))
        self.overhead = 2 * _ITEM_OVERHEAD + sum(sys.getsizeof(name) + 8 for name in charts + coefficients)
        self.rows = bytearray()

    def pack(self, values: list[Any]) -> bytes:
        try:
            return self.format.pack(*values)
        except (struct.error, OverflowError):
            known = [math.nan if value is None else value for value in values]
            # NaN is the first argument of min and max, so it passes through both.
            known[4:] = [max(min(value, _FLOAT32_MAX), -_FLOAT32_MAX) for value in known[4:]]
            return self.format.pack(*known)


class History:
    """What the page shows of a stream. `size` estimates its bytes, and `trim` bounds them."""

    __slots__ = (
        *("alarms", "counts", "dropped_alarms", "dropped_notes", "dropped_periods", "episode", "episodes"),
        *(
            "flags",
            "model",
            "notes",
            "received",
            "revision",
            "segments",
            "size",
            "summary",
            "text_size",
            "time",
        ),
    )

    def __init__(self) -> None:
        self.segments: list[Segment] = []
        self.alarms: list[bytes] = []
        self.notes: dict[str, tuple[float, int]] = {}
        self.model: ModelSummary | None = None
        self.counts = (0, 0, 0, 0)
        self.time = self.received = -math.inf
        self.episode: str | None = None
        self.summary = ""
        self.flags = self.revision = self.episodes = self.text_size = 0
        self.dropped_periods = self.dropped_alarms = self.dropped_notes = 0
        self.size = _HISTORY_OVERHEAD

    def add_result(self, result: Result, time: float) -> None:
        self.time = time
        self.flags = flags = (
            (LEARNING if result.phase == "learning" else 0)
            | (SIGNAL if result.alarm else 0)
            | (EPISODE if result.episode else 0)
            | (AFTER_GAP if result.missed_periods else 0)
        )
        values: list[Any] = [time, flags, result.observed, result.expected]
        charts = []
        for chart in result.charts:
            charts.append(chart.name)
            values += (chart.statistic, chart.limit, chart.signal)
        values += result.beta.values()
        coefficients = list(result.beta)
        values += map(result.std_error.get, coefficients)

        segment = self.segments[-1] if self.segments else None
        if segment is None or segment.charts != charts or segment.coefficients != coefficients:
            segment = Segment(charts, coefficients)
            self.segments.append(segment)
            self.size += segment.overhead
        row = segment.pack(values)
        segment.rows += row
        self.size += len(row)

        self.model = result.model
        self.counts = (result.nodes, result.edges, result.self_loops, result.ignored_edges)
        if result.episode != self.episode:
            self.episode, self.summary = result.episode, ""
            self.episodes += result.episode is not None
        for note in result.notes:
            self._add_note(note)

    def _add_note(self, note: str) -> None:
        _, times = self.notes.pop(note, (0.0, 0))
        self.notes[note] = (self.time, times + 1)
        if not times:
            self._count_text(sys.getsizeof(note) + _ITEM_OVERHEAD)

    def add_alarm(self, alarm: Alarm) -> None:
        packed = zlib.compress(alarm.to_json())
        self.alarms.append(packed)
        self._count_text(len(packed) + _ITEM_OVERHEAD)
        if alarm.id == self.episode:
            self.summary = alarm.summary[:160]

    def _count_text(self, size: int) -> None:
        self.text_size += size
        self.size += size

    def trim(self, allowed: int) -> None:
        """Drop the oldest of everything until `allowed` bytes do. The latest period and alarm stay."""
        while self.size > allowed and self.text_size > allowed // 2 and self._drop_text():
            pass
        while self.size > allowed and len(self.segments) > 1:
            if self._drop_rows(self.segments[0], self.size - allowed, keep=0):
                break
            self.size -= self.segments.pop(0).overhead
        if self.size > allowed:
            self._drop_rows(self.segments[0], self.size - allowed, keep=1)

    def _drop_text(self) -> bool:
        """Drop a note or an alarm, whichever there are more of; false when none may go."""
        if len(self.alarms) > max(len(self.notes), 1):
            self._count_text(-len(self.alarms.pop(0)) - _ITEM_OVERHEAD)
            self.dropped_alarms += 1
        elif self.notes:
            oldest = next(iter(self.notes))
            del self.notes[oldest]
            self._count_text(-sys.getsizeof(oldest) - _ITEM_OVERHEAD)
            self.dropped_notes += 1
        else:
            return False
        return True

    def _drop_rows(self, segment: Segment, excess: int, keep: int) -> int:
        """Drop `excess` bytes of rows if there are so many, and return how many rows are left."""
        width = segment.format.size
        held = len(segment.rows) // width
        dropped = min(math.ceil(excess / width), held - keep)
        segment.rows = segment.rows[dropped * width :]  # a copy, since `del` would not free the room
        self.size -= dropped * width
        self.dropped_periods += dropped
        return held - dropped

    def export(self) -> dict[str, Any]:
        """Everything held, ready for JSON."""
        return {
            "revision": self.revision,
            "received": self.received,
            "episode": self.episode,
            "model": self.model and self.model.model_dump(),
            "counts": dict(zip(("nodes", "edges", "self_loops", "ignored_edges"), self.counts, strict=True)),
            "segments": [
                {
                    "charts": part.charts,
                    "coefficients": part.coefficients,
                    "rows": b64encode(part.rows).decode(),
                }
                for part in self.segments
            ],
            "notes": [{"text": text, "time": time, "times": n} for text, (time, n) in self.notes.items()],
            "alarms": [json.loads(zlib.decompress(packed)) for packed in self.alarms],
            "dropped": {
                "periods": self.dropped_periods,
                "alarms": self.dropped_alarms,
                "notes": self.dropped_notes,
            },
        }
