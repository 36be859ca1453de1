"""Cuts an event log, with one row for each interaction, into one snapshot for each period."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import timedelta

import msgspec
import numpy as np
from numpy.typing import NDArray

from netshift.config.root import Config
from netshift.files.columns.heading import expected_log, named_columns
from netshift.files.columns.roles import holds_times
from netshift.files.eventlog.covariates import Covariates
from netshift.files.eventlog.coverage import whole_periods
from netshift.files.eventlog.events import EventReader
from netshift.files.eventlog.node_table import read_node_table
from netshift.files.eventlog.roster import LogRoster, build_roster
from netshift.files.eventlog.schedule import Request, plan
from netshift.files.eventlog.sorting import Edges, by_period
from netshift.files.eventlog.spool import Spool
from netshift.files.eventlog.tally import count, edges_of
from netshift.files.findings import Findings, Payload, counted, listed
from netshift.files.log_options import LogOptions
from netshift.files.tables.formats import ForeignFormat, read_table
from netshift.files.tables.table import NoTable, Table
from netshift.files.tables.text import Input
from netshift.periods.zones import EPOCH

# A worker that was reset, or that refused the first snapshot as late, needs the roster again.
# A small one goes with every snapshot; a large one whenever the edges sent since have outweighed it.
_SMALL_ROSTER_BYTES = 1 << 16


def _member_table(file: Input, options: LogOptions, say: Callable[[str], None]) -> Table:
    """The file's table. Raises NoTable if it came with others and cannot be an event log."""
    try:
        table = read_table(file, expected_log(options), say, options.delimiter, named_columns(options))
    except ForeignFormat as error:
        raise NoTable(str(error)) if file.is_member else error from None
    if file.is_member and any(table.sample) and not holds_times(table, options):
        raise NoTable(f"{file.name} has no column of times: {table.describe()}. Give --time")
    return table


def _read_files(files: Iterable[Input], reader: EventReader, options: LogOptions, findings: Findings) -> None:
    read, skipped = [], dict[str, NoTable]()
    for file in files:
        try:
            table = _member_table(file, options, findings.note)
        except NoTable as error:
            if not file.is_member:
                raise
            skipped[file.name] = error
            continue
        reader.read(table, file.progress)
        file.report_guess(findings.note)
        read.append(file.name)
    if not read:
        raise list(skipped.values())[-1]
    if skipped:
        findings.note(
            f"Skipped {counted(len(skipped), 'file')} with no table of times: {listed(list(skipped), 80)}."
        )
    if len(read) > 1:
        findings.note(f"Read {len(read):,} files as one log: {listed(read, 80)}. See --only.")


def _columns(edges: Edges, roster: LogRoster) -> bytes:
    weight = edges.weight
    whole = (np.abs(weight) < 2**53).all() and (weight == weight.round()).all()
    return msgspec.json.encode(
        {
            "source": roster.ids.take(edges.source).tolist(),
            "target": roster.ids.take(edges.target).tolist(),
            "weight": (weight.astype(np.int64) if whole else weight).tolist(),
        }
    )


def cut_event_log(
    log: Iterable[Input] | Table,
    nodes: Table | None,
    options: LogOptions,
    config: Config,
    findings: Findings,
    is_sent: bool,
) -> Iterator[Payload]:
    """Nothing is handed on before the whole log has been read, so an ambiguous one sends nothing.

    What `is_sent` to a worker stands, so by default a period that cannot be whole is held back.
    """
    stream, say, now = options.stream or "", findings.note, int(time.time())
    # A zone that the profile gives cuts the periods, but is not sent: the monitor has the profile too.
    profile, sent_timezone, options = config.profile_for(stream), options.sent_timezone, options.under(config)
    request = Request.parse(options, profile, now)
    changes = findings.profile_changes.setdefault(stream, {})
    if profile.interval not in (None, str(request.interval)):
        changes["interval"] = str(request.interval)
        say(f'--every {request.interval} overrides interval = "{profile.interval}": a worker refuses that.')
    node_source = nodes or options.nodes
    node_file = read_node_table(node_source, findings, options) if node_source else None
    covariates = Covariates(options.covariates, options, findings) if options.covariates else None
    with closing(Spool()) as spool, closing(Spool()) as scratch:
        reader = EventReader(options, profile, spool, findings)
        if isinstance(log, Table):
            reader.read(log, lambda: (reader.size, None))
        else:
            _read_files(log, reader, options, findings)
        reader.settle(node_file.texts if node_file else ())
        schedule = plan(reader, request, profile.learn, findings)
        tally = count(reader, schedule)
        hold = {"keep": "none", "hold": "all", None: "certain" if is_sent else "none"}[options.partial]
        periods = whole_periods(schedule, request, tally, reader.clock, now, hold, say)
        if is_sent and request.until is None and periods.stop == len(tally.rows):
            say("Periods after the last row are not sent. If the file covers any, say so with --covers.")
        if tally.negative and profile.family is None:
            changes["family"] = "gaussian"
            say(
                f"The weight is negative in {counted(tally.negative, 'row')}, first at "
                f'{reader.place(tally.first_negative)}, so the log needs family = "gaussian". A '
                "replay uses it; a "
                "worker must have it in the stream's profile. With another family there, those rows "
                "are refused."
            )
        roster = build_roster(reader.ids.names, tally.nodes, reader.nodes(), node_file, profile, say)
        covariates_of = covariates.of_periods(schedule.bounds) if covariates else None

        def apart(edges: Edges) -> NDArray[np.bool_]:
            """The monitor counts self-loops and strangers' edges singly, and must see a minus sign."""
            stranger = np.maximum(edges.source, edges.target) >= roster.size
            return np.asarray(stranger | (edges.source == edges.target) | (edges.weight < 0))

        since_roster = len(roster.json)
        sorted_edges = by_period(edges_of(reader, schedule), tally.edges, roster.positions, apart, scratch)
        for period, edges in enumerate(sorted_edges):
            if period not in periods:
                continue
            start = int(schedule.bounds[period])
            snapshot: dict[str, object] = {
                "version": 1,
                "stream": stream,
                "time": (EPOCH + timedelta(seconds=start)).isoformat() + "Z",
                "interval": str(schedule.interval),
            }
            if sent_timezone:
                snapshot["timezone"] = sent_timezone
            if covariates_of:
                snapshot["covariates"] = covariates_of(period)
            # A log without rows says nothing of the nodes, and must not wipe out the stream's.
            if roster.size and len(roster.json) <= max(since_roster, _SMALL_ROSTER_BYTES):
                snapshot["nodes"], since_roster = msgspec.Raw(roster.json), 0
            snapshot["edges"] = msgspec.Raw(columns := _columns(edges, roster))
            since_roster += len(columns)
            yield Payload(msgspec.json.encode(snapshot), f"{reader.name}, period {reader.clock.show(start)}")
            findings.progress("Periods", period + 1, len(tally.edges))
