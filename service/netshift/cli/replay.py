"""`netshift replay`: the monitor over a file, with no broker."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.console import Console

from netshift.api import Monitor, Update
from netshift.cli.options import ConfigOption, FileArgument, with_log_options
from netshift.cli.reading import exit_if_refused, reading
from netshift.config.limits import Limits
from netshift.config.root import Config
from netshift.errors import NetshiftError, SnapshotError
from netshift.files.config.config_file import load_config
from netshift.files.findings import Findings, Payload, counted
from netshift.files.log_options import LogOptions
from netshift.files.output_file import check_outputs, replacing, writing_to
from netshift.messages.decode import decode_snapshot
from netshift.messages.envelope import open_envelope
from netshift.monitor.intake import Refused
from netshift.observe.dashboard.board import Board
from netshift.observe.dashboard.document import render_report
from netshift.observe.summary import Summary

AlarmsOption = Annotated[
    Path | None, typer.Option("--alarms", metavar="FILE", help="Write the alarms here, as JSON Lines.")
]
ReportOption = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE.html", help="Write a self-contained page of charts here."),
]
FormatOption = Annotated[
    Literal["json", "summary"] | None,
    typer.Option(
        "--format",
        metavar="json|summary",
        help="Results as JSON Lines, or a summary to read. Default: a summary in a terminal, else JSON.",
    ),
]
_Whole = tuple[str, datetime, int | None]  # a split snapshot's stream, time and number of parts


@with_log_options
def replay(
    file: FileArgument,
    log: LogOptions,
    config: ConfigOption = None,
    alarms: AlarmsOption = None,
    report: ReportOption = None,
    output_format: FormatOption = None,
) -> None:
    """Run the monitor over snapshots or an event log, with no broker."""
    settings, zone = load_config(config), log.zone
    check_outputs({"--alarms": alarms, "--report": report}, [file, log.nodes, config])
    on_terminal = sys.stdout.isatty()
    as_json = output_format == "json" or (output_format is None and not on_terminal)
    summary, board = Summary(zone), Board.for_report()
    stdout = _Stdout(live=str(file) == "-" or on_terminal)

    with ExitStack() as stack:
        alarm_file, report_file = (path and stack.enter_context(replacing(path)) for path in (alarms, report))
        payloads, findings = stack.enter_context(
            reading(file, log, settings, with_bar=not (as_json and on_terminal))
        )
        for update in _updates(payloads, settings, log.for_file(file), findings):
            assert update.result is not None
            if not as_json:
                summary.record(update.result, update.alarms)
            elif not stdout.write(update.result.to_json() + b"\n") and not (alarms or report):
                break
            if alarm_file:
                with writing_to(alarms):
                    alarm_file.writelines(alarm.to_json() + b"\n" for alarm in update.alarms)
            if report_file:
                board.record(update.result, update.alarms)
        if report_file:
            page = render_report(board, file.name if str(file) != "-" else "stdin", zone.key)
            with writing_to(report):
                report_file.write(page.encode())

    if not as_json:
        console = Console(highlight=False, width=None if on_terminal else 110)
        with console.capture() as captured:
            console.print(summary)
        stdout.write(captured.get().encode(sys.stdout.encoding, "backslashreplace"))
    stdout.flush()
    if report:
        findings.show(f"Wrote the report to {report}.")
    exit_if_refused(findings)


def _updates(
    payloads: Iterable[Payload], config: Config, log: LogOptions, findings: Findings
) -> Iterator[Update]:
    """The updates that have a result. Whatever is refused goes to `findings`, and the run continues."""
    monitor: Monitor | None = None
    waiting = _WaitingParts(config.limits, findings)
    repeats = 0
    for data, place in payloads:
        monitor = monitor or Monitor(_with_interval(config, log) if findings.is_event_log else config)
        try:
            update = monitor.update(data)
        except SnapshotError as error:
            waiting.refuse_siblings(data, error)
            findings.refuse_snapshot(place, str(error))
            continue
        waiting.refuse(update.abandoned)
        if update.outcome == "part":
            waiting.add(data, place)
        repeats += update.outcome == "repeat"
        if update.result is not None:
            waiting.forget_siblings(data)
            yield update
    if monitor:
        waiting.refuse(monitor.finish())
    if repeats:
        findings.note(f"Skipped {counted(repeats, 'repeat')} of a stream's latest snapshot.")


def _with_interval(config: Config, log: LogOptions) -> Config:
    """With --every over the interval in the profile of the event log's stream, as flags override files."""
    if log.every is None:
        return config
    profile = config.profile_for(log.stream or "").model_copy(update={"interval": log.every})
    return config.model_copy(update={"streams": {"*": profile}})


class _WaitingParts:
    """Where the parts that the monitor holds stood in the file, to name each if it is refused."""

    def __init__(self, limits: Limits, findings: Findings) -> None:
        self._limits, self._findings = limits, findings
        self._places: dict[_Whole, dict[int | None, str]] = {}

    def _identify(self, data: bytes) -> tuple[_Whole, int | None]:
        header = open_envelope(data, self._limits).header
        return (header.stream, header.time, header.parts), header.part

    def add(self, data: bytes, place: str) -> None:
        whole, number = self._identify(data)
        self._places.setdefault(whole, {})[number] = place

    def forget_siblings(self, data: bytes) -> None:
        if self._places:
            self._places.pop(self._identify(data)[0], None)

    def refuse(self, parts: Iterable[Refused]) -> None:
        for part in parts:
            whole, number = self._identify(part.payload)
            self._findings.refuse_snapshot(self._places[whole].pop(number), str(part.error))
            if not self._places[whole]:
                del self._places[whole]

    def refuse_siblings(self, data: bytes, error: SnapshotError) -> None:
        """The monitor drops a refused snapshot's earlier parts, but raises for the last one only."""
        if not self._places:
            return
        try:
            frame = decode_snapshot(data, self._limits)
        except SnapshotError:
            return  # A record that cannot be read is refused alone, and its siblings wait on.
        for place in self._places.pop((frame.stream, frame.time, frame.parts), {}).values():
            self._findings.refuse_snapshot(place, str(error))


class _Stdout:
    """Standard output, whose reader may leave early, as `head` does."""

    def __init__(self, live: bool) -> None:
        self._live = live
        self._open = True

    def write(self, data: bytes) -> bool:
        """Whether anyone still reads."""
        try:
            sys.stdout.buffer.write(data)
            if self._live:
                sys.stdout.buffer.flush()
        except OSError as error:
            self._open = False
            # Python flushes once more as it exits, and would complain.
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):
                raise NetshiftError(f"cannot write the results: {error.strerror}") from None
        return self._open

    def flush(self) -> None:
        self._live = True
        self.write(b"")
