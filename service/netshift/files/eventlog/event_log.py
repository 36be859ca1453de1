"""Cuts an event log, with one row for each interaction, into one snapshot for each period."""

from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import timedelta

import msgspec
import numpy as np

from netshift.arrays import Ints
from netshift.config.root import Config
from netshift.errors import ConfigError
from netshift.files.eventlog.columns import expected_log
from netshift.files.eventlog.events import ROW, EventReader
from netshift.files.eventlog.node_table import NodeFile, expected_nodes
from netshift.files.eventlog.roster import LogRoster, build_roster
from netshift.files.eventlog.schedule import Request, Schedule, plan
from netshift.files.eventlog.sorting import EDGE, by_period, edges_of
from netshift.files.eventlog.spool import Rows, Spool
from netshift.files.findings import Findings, Payload, counted
from netshift.files.log_options import LogOptions
from netshift.files.tables.layout import Expected
from netshift.files.tables.table import Table
from netshift.files.tables.text import Input, open_input
from netshift.files.tables.text_table import read_text_table
from netshift.periods.zones import EPOCH

# A worker that was reset, or that refused the first snapshot as late, needs the roster again.
# A small one goes with every snapshot; a large one whenever the edges sent since have outweighed it.
_SMALL_ROSTER_BYTES = 1 << 16


def _read_table(file: Input, delimiter: str | None, expected: Expected, findings: Findings) -> Table:
    if not file.is_parquet:
        return read_text_table(file, delimiter, expected, findings)
    from netshift.files.tables.parquet_table import (
        read_parquet_table,  # pyarrow is optional, and slow to import
    )

    return read_parquet_table(file)


def _read_nodes(log: Input, options: LogOptions, findings: Findings) -> NodeFile | None:
    if options.nodes is None:
        return None
    if str(options.nodes) == "-" and log.name == "stdin":
        raise ConfigError("FILE and --nodes cannot both be standard input")
    with open_input(options.nodes, options.encoding) as file:
        nodes = NodeFile(_read_table(file, None, expected_nodes(options), findings), options, findings)
        file.report_guess(findings.note)
        return nodes


def _count(reader: EventReader, bounds: Ints) -> tuple[Ints, Ints]:
    """The number of rows in each period, and at each node."""
    periods, nodes = np.zeros(len(bounds) - 1, np.int64), np.zeros(len(reader.ids.names), np.int64)
    for events in reader.events("Counting"):
        edges = edges_of(events, bounds)
        periods += np.bincount(edges["period"], minlength=len(periods))
        nodes += np.bincount(np.append(edges["source"], edges["target"]), minlength=len(nodes))
    return periods, nodes


def _report_empty(counts: Ints, schedule: Schedule, reader: EventReader, say: Callable[[str], None]) -> None:
    if len(empty := np.flatnonzero(counts == 0)):
        first = reader.clock.show(int(schedule.bounds[empty[0]]))
        say(f"No rows fall in {counted(len(empty), 'period')}, first {first}: these are empty snapshots.")


def _edges(reader: EventReader, schedule: Schedule, roster: LogRoster) -> Iterator[Rows]:
    for events in reader.events("Sorting"):
        edges = edges_of(events, schedule.bounds)
        for end in ("source", "target"):
            edges[end] = roster.positions[edges[end]]
        yield edges


def _columns(edges: Rows, roster: LogRoster) -> bytes:
    weight = edges["weight"]
    whole = (np.abs(weight) < 2**53).all() and (weight == weight.round()).all()
    columns = {end: roster.ids[edges[end]].tolist() for end in ("source", "target")}
    return msgspec.json.encode(columns | {"weight": (weight.astype(np.int64) if whole else weight).tolist()})


def cut_event_log(file: Input, options: LogOptions, config: Config, findings: Findings) -> Iterator[Payload]:
    """Nothing is handed on before the whole log has been read, so an ambiguous one sends nothing."""
    stream = options.stream or ""
    profile = config.profile_for(stream)
    request = Request.parse(options, profile)
    if profile.interval not in (None, str(request.interval)):
        findings.note(
            f'--every {request.interval} overrides interval = "{profile.interval}": a worker refuses that.'
        )
    node_file = _read_nodes(file, options, findings)
    table = _read_table(file, options.delimiter, expected_log(options), findings)
    with closing(Spool(ROW)) as spool, closing(Spool(EDGE)) as scratch:
        reader = EventReader(table, options, profile, spool, findings)
        for batch in table.batches:
            reader.read(batch)
            findings.progress("Reading rows", *file.progress())
        file.report_guess(findings.note)
        reader.settle()
        schedule = plan(reader, request, profile.learn, findings.note)
        counts, node_rows = _count(reader, schedule.bounds)
        _report_empty(counts, schedule, reader, findings.note)
        roster = build_roster(reader.ids.names, node_rows, node_file, profile, findings.note)

        def apart(edges: Rows) -> Rows:
            """The monitor counts self-loops and strangers' edges singly, and must see a minus sign."""
            stranger = np.maximum(edges["source"], edges["target"]) >= roster.size
            return np.asarray(stranger | (edges["source"] == edges["target"]) | (edges["weight"] < 0))

        since_roster = len(roster.json)
        for period, edges in enumerate(by_period(_edges(reader, schedule, roster), counts, apart, scratch)):
            start = int(schedule.bounds[period])
            time = (EPOCH + timedelta(seconds=start)).isoformat() + "Z"
            snapshot: dict[str, object] = {
                "version": 1,
                "stream": stream,
                "time": time,
                "interval": str(schedule.interval),
            }
            if options.sent_timezone:
                snapshot["timezone"] = options.sent_timezone
            if len(roster.json) <= max(since_roster, _SMALL_ROSTER_BYTES):
                snapshot["nodes"], since_roster = msgspec.Raw(roster.json), 0
            snapshot["edges"] = msgspec.Raw(columns := _columns(edges, roster))
            since_roster += len(columns)
            yield Payload(msgspec.json.encode(snapshot), f"{file.name}, period {reader.clock.show(start)}")
            findings.progress("Periods", period + 1, len(counts))
