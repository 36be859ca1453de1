"""Turns a file of either kind, snapshots or an event log, into snapshot payloads."""

from collections.abc import Generator
from pathlib import Path

from netshift.config.root import Config
from netshift.files.eventlog.event_log import cut_event_log
from netshift.files.findings import Findings, Payload
from netshift.files.log_options import LogOptions
from netshift.files.snapshot_lines import holds_snapshots, read_snapshot_lines, with_timezone
from netshift.files.tables.text import open_input


def read_payloads(path: Path, options: LogOptions, config: Config, findings: Findings) -> Generator[Payload]:
    """The content decides which kind the file is, never its name."""
    with open_input(path, options.encoding) as file:
        if file.is_parquet or not holds_snapshots(file, config.limits):
            findings.is_event_log = True
            yield from cut_event_log(file, options.for_file(path), config, findings)
            return
        if unused := options.log_only_flags():
            findings.note(f"{file.name} holds snapshots, not an event log. Not used: {', '.join(unused)}.")
        for data, place in read_snapshot_lines(file, config.limits, findings):
            yield Payload(with_timezone(data, options.sent_timezone), place)
        file.report_guess(findings.note)
