"""An input partition that a worker owns: its streams, its ledger, and work that waits for a commit."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import ValidationError

from netshift.errors import StateError, quoted
from netshift.kafka.client.dead_letters import DeadLetter
from netshift.kafka.client.records import Incoming, Outgoing
from netshift.kafka.store.state_format import RESULT_SECTION, Head
from netshift.kafka.worker.ledger import Ledger
from netshift.messages.outputs import Alarm, Result
from netshift.monitor.intake import Stream, load_stream


class Held(NamedTuple):
    """A stream, and the head that its stored form has once all finished work is committed."""

    stream: Stream
    head: Head


@dataclass(eq=False)
class Partition:
    """One spell of ownership. When it ends the object is dropped, and with it all work that points to it."""

    number: int
    ledger: Ledger
    # Edits announced below this input offset were in the state that was restored.
    edits_seen_below: int
    streams: dict[str, Held] = field(default_factory=dict)
    blocked: dict[str, str] = field(default_factory=dict)
    waiting_for_parts: set[str] = field(default_factory=set)
    paused: bool = False
    at_end: bool = False
    latest_timestamp: float = 0.0

    def hold(self, name: str, held: Held) -> None:
        if held.head.sections:
            self.streams[name] = held
        else:
            self.streams.pop(name, None)
        if held.stream.pending:
            self.waiting_for_parts.add(name)
        else:
            self.waiting_for_parts.discard(name)

    def clock(self) -> float:
        """The time up to which the input is read. A part that waits in the backlog is not overdue."""
        return time.time() if self.at_end else min(self.latest_timestamp, time.time())


class Handled(NamedTuple):
    """What became of one input record, or of parts that timed out (then `record` is None)."""

    record: Incoming | None
    outcome: str
    result: Result | None = None
    alarms: tuple[Alarm, ...] = ()
    dead_letters: tuple[DeadLetter, ...] = ()
    failure: str | None = None


@dataclass(slots=True)
class Work:
    """Records to commit, and the input that they account for. A partition's work commits in order."""

    partition: Partition
    records: list[Outgoing] = field(default_factory=list)
    handled: list[Handled] = field(default_factory=list)
    accepted_at: float | None = None

    @property
    def offsets(self) -> list[int]:
        return [handled.record.offset for handled in self.handled if handled.record is not None]


def load_sections(name: str, sections: dict[str, bytes]) -> tuple[Stream, Result | None]:
    """A stored stream and its latest result. Raises only StateError."""
    try:
        stream = load_stream({key: data for key, data in sections.items() if key != RESULT_SECTION})
    except StateError:
        raise
    except Exception as error:  # whatever one stream's bytes do, the others must be restored
        raise StateError(f"it cannot be loaded: {type(error).__name__}: {error}") from None
    if stream.state is not None and stream.state.stream != name:
        raise StateError(f"it is damaged: it holds the stream {quoted(stream.state.stream)}")
    with suppress(KeyError, ValidationError):  # the result is only for show
        return stream, Result.model_validate_json(sections[RESULT_SECTION])
    return stream, None
