"""Where readers send what they chose, what they refused, and how far they are."""

from typing import NamedTuple


class Payload(NamedTuple):
    """One snapshot's JSON, and where it came from: "FILE, line 7" or "FILE, period 2024-01-01"."""

    data: bytes
    place: str


class Findings:
    """Collects notes and counts refusals. The command line shows them as they come."""

    SHOWN_ROWS = 20

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.refused_rows = 0
        self.refused_snapshots = 0
        self.is_event_log = False
        """Known by the first payload."""

    def note(self, text: str) -> None:
        """Something that was chosen, assumed or left out. It does not change the exit status."""
        self.notes.append(text)
        self.show(text)

    def refuse_row(self, place: str, reason: str) -> None:
        self.refused_rows += 1
        if self.refused_rows <= self.SHOWN_ROWS:
            self.show(f"{place}: row refused: {reason}")

    def refuse_snapshot(self, place: str, reason: str) -> None:
        self.refused_snapshots += 1
        self.show(f"{place}: snapshot refused: {reason}")

    def show(self, text: str) -> None:
        """Tell the user."""

    def progress(self, task: str, done: int, total: int | None) -> None:
        """`done` out of `total` of `task` is behind us."""


def counted(amount: int, noun: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"
