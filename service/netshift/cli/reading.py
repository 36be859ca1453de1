"""Reading FILE for `replay` and `publish`: findings and progress on stderr, and the exit status."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import Progress, TaskID
from rich.text import Text

from netshift.config.root import Config
from netshift.files.findings import Findings, Payload
from netshift.files.log_options import LogOptions
from netshift.files.questions import Unclear
from netshift.files.source import read_payloads
from netshift.observe.terminal import printable

_SECONDS_BEFORE_BAR = 0.5


class _ShownFindings(Findings):
    """Findings on stderr, under a progress bar when that is a terminal and the work takes a while."""

    def __init__(self, with_bar: bool) -> None:
        super().__init__()
        self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._task: tuple[str, TaskID] | None = None
        self._next_update = time.monotonic() + _SECONDS_BEFORE_BAR if with_bar else float("inf")

    def show(self, text: str) -> None:
        if self._task:
            self._bar.console.print(Text(printable(text)), soft_wrap=True)
        else:
            print(printable(text), file=sys.stderr)

    def progress(self, task: str, done: int, total: int | None) -> None:
        if (now := time.monotonic()) < self._next_update:
            return
        self._next_update = now + 0.1
        if self._task is None or self._task[0] != task:
            if self._task:
                self._bar.remove_task(self._task[1])
            self._task = task, self._bar.add_task(task, total=total)
            self._bar.start()
        self._bar.update(self._task[1], completed=done)

    def close(self) -> None:
        if self._task:
            self._bar.stop()
            self._task = None


@contextmanager
def reading(
    files: Sequence[Path], log: LogOptions, config: Config, *, with_bar: bool = True, is_sent: bool = True
) -> Iterator[tuple[Iterator[Payload], Findings]]:
    """The snapshots, and the findings, to which the caller adds the snapshots that it refuses."""
    with (
        closing(_ShownFindings(with_bar and sys.stderr.isatty())) as findings,
        closing(read_payloads(files, log, config, findings, is_sent=is_sent)) as payloads,
    ):
        try:
            yield payloads, findings
        except Unclear as unclear:
            is_ours = sys.argv[1:2] in (["replay"], ["publish"])
            raise Unclear(unclear.questions, ["netshift", *sys.argv[1:]] if is_ours else ()) from None


def exit_if_refused(findings: Findings) -> None:
    """End with status 1, and the totals, when any row or snapshot was refused."""
    if summary := findings.refusal_summary():
        findings.show(f"netshift: {summary}")
        raise typer.Exit(1)
