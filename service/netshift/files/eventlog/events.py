"""The one pass over an event log: each row is checked, turned into numbers and spooled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats, Ints
from netshift.config.profile import Profile
from netshift.errors import NetshiftError, quoted
from netshift.files.eventlog.columns import find_columns
from netshift.files.eventlog.spool import Spool
from netshift.files.findings import Findings
from netshift.files.log_options import LogOptions
from netshift.files.tables.table import Batch, Table
from netshift.files.values.node_ids import NodeIds, id_problem, tidy
from netshift.files.values.numbers import NumberColumn
from netshift.files.values.times import TimeColumn
from netshift.messages.fields import LARGEST_NUMBER
from netshift.periods.zones import Clock

# Times and weights stand in both of their readings until the whole file has shown which one holds.
ROW = np.dtype(
    [
        ("time", "i8", 2),
        ("local", "?"),
        ("source", "i4"),
        ("target", "i4"),
        ("weight", "f8", 2),
        ("line", "u4"),
    ]
)


class Events(NamedTuple):
    time: Ints
    source: Ints
    target: Ints
    weight: Floats
    line: Ints


class EventReader:
    def __init__(
        self, table: Table, options: LogOptions, profile: Profile, spool: Spool, findings: Findings
    ) -> None:
        self.table, self.clock, self.ids = table, Clock(options.zone), NodeIds()
        self._profile, self._spool, self._findings = profile, spool, findings
        self._columns = find_columns(table, options, findings.note)
        sample = list(map(" ".join, zip(*(table.sample[at] for at in self._columns.time), strict=False)))
        origin = self.clock.parse("--origin", options.origin)
        counts = NumberColumn(options.decimal, table.point_may_group)
        self.times = TimeColumn(sample, options.time_format, origin, self.clock, counts)
        self._weights = NumberColumn(options.decimal, table.point_may_group)
        self._time_side = self._weight_side = 0

    def read(self, batch: Batch) -> None:
        if not batch.lines:
            return
        columns, size = self._columns, len(batch.lines)

        def place(row: int) -> str:
            return self.table.place(batch.lines[row])

        parts = [list(map(str.strip, batch.columns[at])) for at in columns.time]
        texts = parts[0] if len(parts) == 1 else [" ".join(pair).strip() for pair in zip(*parts, strict=True)]
        times = self.times.read(texts, place)
        rows = np.empty(size, ROW)
        rows["time"], rows["local"] = times.seconds, times.local
        lines = batch.lines
        rows["line"] = np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
        ends = {"source": batch.columns[columns.source], "target": batch.columns[columns.target]}
        for end, spellings in ends.items():
            rows[end] = self.ids.number(spellings)
        weights = [] if columns.weight is None else batch.columns[columns.weight]
        rows["weight"] = self._weights.read(weights, place) if weights else 1

        family, weight = self._profile.family, rows["weight"][:, 0]
        faults = {
            "time": ~times.valid,
            "source": rows["source"] < 0,
            "target": rows["target"] < 0,
            "weight": np.isnan(weight),
            "size": np.abs(rows["weight"]).min(1) > LARGEST_NUMBER,
            "sign": (weight < 0) & (family not in (None, "gaussian")),
        }
        weight_is = {
            "weight": "not a number",
            "size": "not between -1e15 and 1e15",
            "sign": f"negative, which the {family} family forbids",
        }
        bad = np.logical_or.reduce(list(faults.values()))
        for row in np.flatnonzero(bad).tolist():
            fault = next(name for name, found in faults.items() if found[row])
            if fault == "time":
                reason = self.times.problem(texts[row])
            elif fault in ends:
                reason = f"the {fault} {id_problem(tidy(ends[fault][row]))}"
            elif text := weights[row].strip():
                reason = f"the weight {quoted(text)} is {weight_is[fault]}"
            else:
                reason = "the weight is missing"
            self._findings.refuse_row(place(row), reason)
        self._spool.write(rows[~bad] if bad.any() else rows)

    def settle(self) -> None:
        """Decide what only the whole file can show."""
        if not self._spool.size:
            if not self._findings.refused_rows:
                raise NetshiftError(f"{self.table.name} has a header but no rows")
            raise NetshiftError(
                f"no row of {self.table.name} could be used. Check the times, the ends and the weights"
            )
        self._time_side = self.times.settle(self.table.name, self._findings.note)
        self._weight_side = self._weights.settle()

    def events(self, task: str) -> Iterator[Events]:
        """All the rows again, in the file's order and with times as instants."""
        done = 0
        for rows in self._spool.chunks():
            time, local = rows["time"][:, self._time_side].copy(), rows["local"]
            time[local] = self.clock.instants(time[local])
            yield Events(
                time, rows["source"], rows["target"], rows["weight"][:, self._weight_side], rows["line"]
            )
            done += len(rows)
            self._findings.progress(task, done, self._spool.size)
