"""Which offsets of one input partition are handled. Streams finish out of order, so one number won't do."""

from collections.abc import Collection, Iterable
from itertools import takewhile
from typing import NamedTuple

from netshift.kafka.client.cluster import NO_TOPIC_ID
from netshift.kafka.client.records import Incoming
from netshift.kafka.store.state_format import Progress


class Ledger:
    """Every offset below `next` is committed, unless it is open."""

    def __init__(self, next_offset: int, still_open: Iterable[int] = ()) -> None:
        self.next = next_offset
        self.held_bytes = 0
        self._handled_below = next_offset  # no offset from here on is committed
        self._open = dict.fromkeys(sorted(still_open), 0)
        self._unread = set(self._open)  # what a former owner left open

    def __len__(self) -> int:
        """Records that are read and not committed."""
        return len(self._open) - len(self._unread)

    @property
    def fetch_from(self) -> int:
        return min(self._unread, default=self.next)

    def lag(self, end: int) -> int:
        return max(end - self.next, 0) + len(self._open)

    def admit(self, offset: int, size: int) -> bool:
        """Open a record that was just read. False if it is handled, or being handled, already."""
        if offset >= self.next:
            self.next = offset + 1
        elif offset in self._unread:
            self._unread.remove(offset)
        else:
            return False
        self._open[offset] = size
        self.held_bytes += size
        return True

    def admit_all(self, records: list[Incoming]) -> list[Incoming]:
        """Those of `records` that `admit` takes, at a fraction of its cost where all are new."""
        sizes = {each.offset: len(each.key or b"") + len(each.value or b"") for each in records}
        if len(sizes) < len(records) or min(sizes, default=-1) < self.next:
            return [each for each in records if self.admit(each.offset, sizes[each.offset])]
        self._open |= sizes
        self.next, self.held_bytes = max(sizes) + 1, self.held_bytes + sum(sizes.values())
        return records

    def reach_end(self, end: int) -> bool:
        """Step over the markers and aborted records at the end of the log. True if there were any."""
        moved = end > self.next
        self.next = max(end, self.next)
        return moved

    def after(self, finished: Collection[int]) -> tuple[int, list[int]]:
        """The progress once `finished` is committed: all below an offset is handled, but for those listed."""
        if len(finished) == len(self._open):
            return self.next, []
        below = max(self._handled_below, max(finished, default=-1) + 1)
        return below, [offset for offset in takewhile(below.__gt__, self._open) if offset not in finished]

    def close(self, offsets: Collection[int]) -> None:
        all_done = len(offsets) == len(self._open)
        self._handled_below = (
            self.next if all_done else max(self._handled_below, max(offsets, default=-1) + 1)
        )
        self.held_bytes -= sum(map(self._open.pop, offsets))


class Start(NamedTuple):
    """Where a new owner begins, how many offsets were never read, and what an operator should know."""

    ledger: Ledger
    skipped: int
    remarks: list[str]


def find_start(
    progress: Progress | None, committed: int | None, low: int, high: int, topic_id: str | None
) -> Start:
    """The progress record decides, since it never expires. A group offset that differs was moved by hand."""
    remarks, skipped = [], 0
    still_open: list[int] = []
    if progress is None:
        position = low if committed is None else committed
        if committed:
            remarks.append("the group has an offset but no progress is stored: was the state topic emptied?")
    elif topic_id and progress.topic_id not in (None, NO_TOPIC_ID, topic_id):
        position = low
        remarks.append("the input is not the topic that the state was built from: reading it from its start")
    elif committed is None or committed == progress.resume_at:
        position, still_open = progress.next, progress.open
    else:
        position = committed
        if committed > progress.resume_at:
            position = max(committed, progress.next)
            still_open = [offset for offset in progress.open if offset >= committed]
            skipped = position - progress.next + len(progress.open) - len(still_open)
        remarks.append(f"the group's offset was moved from {progress.resume_at} to {committed}: following it")
    if position > high:
        remarks.append(f"the input ends at {high}, before offset {position}: reading it from its start")
        position, still_open = low, []
    if deleted := max(low - position, 0) + sum(offset < low for offset in still_open):
        remarks.append(f"{deleted:,} offsets below {low} were deleted unread: raise the input's retention.ms")
    ledger = Ledger(max(position, low), [offset for offset in still_open if offset >= low])
    return Start(ledger, skipped + deleted, remarks)
