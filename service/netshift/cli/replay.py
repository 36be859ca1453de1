"""`netshift replay`: the monitor over a file, with no broker."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.console import Console

from netshift.api import Monitor, Update
from netshift.cli.options import ConfigOption, FileArgument, with_log_options
from netshift.cli.reading import exit_if_refused, reading
from netshift.config.root import Config
from netshift.errors import SnapshotError
from netshift.files.config_file import load_config
from netshift.files.findings import Findings, Payload, counted
from netshift.files.log_options import LogOptions
from netshift.files.output_file import check_outputs, replacing
from netshift.observe.board import Board
from netshift.observe.pages import render_report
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
        for update in _updates(payloads, _with_interval(settings, log.for_file(file)), findings):
            assert update.result is not None
            if not as_json:
                summary.record(update.result, update.alarms)
            elif not stdout.write(update.result.to_json() + b"\n") and not (alarms or report):
                break
            if alarm_file:
                alarm_file.writelines(alarm.to_json() + b"\n" for alarm in update.alarms)
            if report_file:
                board.record(update.result, update.alarms)
        if report_file:
            report_file.write(
                render_report(board, file.name if str(file) != "-" else "stdin", zone.key).encode()
            )

    if not as_json:
        console = Console(highlight=False, width=None if on_terminal else 110)
        with console.capture() as captured:
            console.print(summary)
        stdout.write(captured.get().encode(sys.stdout.encoding, "backslashreplace"))
    stdout.flush()
    if report:
        findings.show(f"Wrote the report to {report}.")
    exit_if_refused(findings)


def _updates(payloads: Iterable[Payload], config: Config, findings: Findings) -> Iterator[Update]:
    """The updates that have a result. Whatever is refused goes to `findings`, and the run continues."""
    monitor = Monitor(config)
    waiting: dict[int, str] = {}  # where each part that waits for its siblings stood, by its hash
    repeats = 0
    for data, place in payloads:
        try:
            update = monitor.update(data)
        except SnapshotError as error:
            findings.refuse_snapshot(place, str(error))
            continue
        for part in update.abandoned:
            findings.refuse_snapshot(waiting.pop(hash(part.payload), place), str(part.error))
        if update.outcome == "part":
            waiting[hash(data)] = place
        repeats += update.outcome == "repeat"
        if update.result is not None:
            yield update
    for part in monitor.finish():
        findings.refuse_snapshot(waiting[hash(part.payload)], str(part.error))
    if repeats:
        findings.note(f"Skipped {counted(repeats, 'repeat')} of a stream's latest snapshot.")


def _with_interval(config: Config, log: LogOptions) -> Config:
    """With --every over the interval in the profile of the event log's stream, as flags override files."""
    stream = log.stream or ""
    profile = config.profile_for(stream)
    if log.every is None or profile.interval is None:
        return config
    others = {pattern: other for pattern, other in config.streams.items() if pattern != stream}
    own = profile.model_copy(update={"interval": log.every})
    return config.model_copy(update={"streams": {stream: own, **others}})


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
        except BrokenPipeError:
            self._open = False
            # Python flushes once more as it exits, and would complain.
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return self._open

    def flush(self) -> None:
        self._live = True
        self.write(b"")
