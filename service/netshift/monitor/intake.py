"""A stream's front door: gathers split snapshots, advances on whole ones, and hands back what it refuses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from typing import Literal, NamedTuple

from netshift.config.limits import Limits
from netshift.config.root import Config
from netshift.errors import Refusal, SnapshotError, StateError, quoted
from netshift.messages.decode import decode_parts
from netshift.messages.fields import write_time
from netshift.messages.frame import Frame
from netshift.messages.outputs import Alarm, Result
from netshift.monitor.state import StreamState
from netshift.monitor.step import advance
from netshift.periods.parts import Part, by_whole, last_arrival, seal, unseal
from netshift.storage.state import dump_state, load_state

MOST_INCOMPLETE = 4  # split snapshots that one stream may have under way
_USED = "used-parts"


@dataclass(frozen=True, slots=True)
class Stream:
    """All that is kept for one stream."""

    state: StreamState | None = None
    pending: tuple[Part, ...] = ()
    used_parts: tuple[bytes, ...] = ()  # digests of the latest snapshot's parts, to know a re-sent one


class Refused(NamedTuple):
    """A record as it was sent, and why it was not used."""

    payload: bytes
    error: SnapshotError


class Intake(NamedTuple):
    """What one record did. `refusals` can hold earlier parts, whatever this record's own outcome."""

    stream: Stream
    outcome: Literal["accepted", "repeat", "part", "refused"]
    result: Result | None = None
    alarms: tuple[Alarm, ...] = ()
    refusals: tuple[Refused, ...] = ()


def receive(stream: Stream | None, frame: Frame, payload: bytes, config: Config, now: datetime) -> Intake:
    """Takes one decoded record. If it is refused, it is the last of the refusals."""
    stream = stream or Stream()
    if frame.parts > 1:
        return _receive_part(stream, frame, payload, config, now)
    try:
        return _advance(stream, frame, (), config, now)
    except SnapshotError as error:
        return Intake(stream, "refused", refusals=(Refused(payload, error),))


def expire(stream: Stream, limits: Limits, now: datetime) -> Intake | None:
    """Gives up each split snapshot of which no new part has come within the timeout."""
    timeout = limits.parts_timeout_seconds
    overdue = [
        part
        for parts in by_whole(stream.pending).values()
        if (now - last_arrival(parts)).total_seconds() >= timeout
        for part in parts
    ]
    return give_up(stream, overdue, f"limits.parts_timeout_seconds = {timeout:g} passed") if overdue else None


def give_up(stream: Stream, parts: Sequence[Part], why: str) -> Intake:
    """Drops these waiting parts, and hands each back with a reason that names the missing ones."""
    refusals: list[Refused] = []
    for whole, held in by_whole(parts).items():
        numbers = {part.number for part in held}
        missing = islice((str(n) for n in range(1, whole.parts + 1) if n not in numbers), 10)
        more = ", ..." if whole.parts - len(numbers) > 10 else ""
        reason = (
            f"the snapshot of {write_time(whole.time)} had {len(numbers)} of its {whole.parts} parts "
            f"(missing: {', '.join(missing)}{more}) when {why}"
        )
        refusals += _refuse(held, reason, "incomplete")
    return Intake(_without(stream, parts), "refused", refusals=tuple(refusals))


def _refuse(parts: Iterable[Part], reason: str, code: Refusal) -> tuple[Refused, ...]:
    return tuple(Refused(part.payload, SnapshotError(reason, code)) for part in parts)


def _without(stream: Stream, parts: Iterable[Part]) -> Stream:
    gone = set(map(id, parts))
    return replace(stream, pending=tuple(part for part in stream.pending if id(part) not in gone))


def _advance(stream: Stream, frame: Frame, used: tuple[bytes, ...], config: Config, now: datetime) -> Intake:
    step = advance(stream.state, frame, config.profile_for(frame.stream), config.limits, now)
    if step.result is None:
        return Intake(stream, "repeat")
    result = step.result
    if stream.state is None and config.overlooks(frame.stream):
        note = f"No profile in the configuration matches {quoted(frame.stream)}, so the defaults apply."
        result = result.model_copy(update={"notes": [note, *result.notes]})
    stream = Stream(step.state, stream.pending, used)
    refusals: tuple[Refused, ...] = ()
    if overtaken := [part for part in stream.pending if part.time <= frame.time]:
        dropped = give_up(stream, overtaken, f"a whole snapshot of {write_time(frame.time)} was accepted")
        stream, refusals = dropped.stream, dropped.refusals
    return Intake(stream, "accepted", result, step.alarms, refusals)


def _receive_part(stream: Stream, frame: Frame, payload: bytes, config: Config, now: datetime) -> Intake:
    part = Part(frame.time, frame.parts, frame.part, frame.digest, now, payload)
    if stream.state is not None:
        latest, used = stream.state.time, stream.used_parts
        if part.time < latest:
            reason = (
                f"part {part.number} of the snapshot of {write_time(part.time)} is late: "
                f"the stream is already at {write_time(latest)}"
            )
            return Intake(stream, "refused", refusals=_refuse([part], reason, "late"))
        if part.time == latest and len(used) == part.parts and used[part.number - 1] == part.digest:
            return Intake(stream, "repeat")

    siblings = [held for held in stream.pending if held.whole == part.whole]
    twin = next((held for held in siblings if held.number == part.number), None)
    if twin is not None and twin.digest == part.digest:
        return Intake(stream, "repeat")
    if twin is not None:
        # The producer has begun again with other content. Parts of the two attempts must not be mixed.
        return _hold(give_up(stream, siblings, f"part {part.number} came again with other content"), part)

    parts = [*siblings, part]
    try:
        config.limits.check("max_bytes", sum(len(held.payload) for held in parts), "bytes in its parts")
        if len(parts) == part.parts:
            ordered = sorted(parts, key=lambda held: held.number)
            whole = decode_parts([held.payload for held in ordered], config.limits)
            digests = tuple(held.digest for held in ordered)
            return _advance(_without(stream, siblings), whole, digests, config, now)
    except SnapshotError as error:
        return Intake(_without(stream, siblings), "refused", refusals=_refuse(parts, str(error), error.code))

    if not siblings and len(under_way := by_whole(stream.pending)) >= MOST_INCOMPLETE:
        why = f"the stream had more than {MOST_INCOMPLETE} split snapshots under way"
        return _hold(give_up(stream, next(iter(under_way.values())), why), part)
    return _hold(Intake(stream, "part"), part)


def _hold(intake: Intake, part: Part) -> Intake:
    stream = replace(intake.stream, pending=(*intake.stream.pending, part))
    return Intake(stream, "part", refusals=intake.refusals)


def dump_stream(stream: Stream, since: Stream | None = None) -> dict[str, bytes | None]:
    """The sections that differ from `since`, by name. None deletes one. A part is written once."""
    since = since or Stream()
    sections: dict[str, bytes | None] = {}
    if stream.state is not None and stream.state is not since.state:
        sections.update(dump_state(stream.state, since.state))
    if stream.used_parts != since.used_parts:
        sections[_USED] = seal(stream.used_parts) if stream.used_parts else None
    if stream.pending != since.pending:
        now, before = set(stream.pending), set(since.pending)
        sections.update({part.section: None for part in since.pending if part not in now})
        sections.update({part.section: seal(part) for part in stream.pending if part not in before})
    return sections


def load_stream(sections: Mapping[str, bytes]) -> Stream:
    """The stream that `dump_stream` stored. Raises StateError when it is damaged or in a newer format."""
    rest = dict(sections)
    pending = []
    for name in sorted(name for name in sections if name.startswith("part/")):
        part = unseal(name, rest.pop(name), Part)
        if part.section != name or part.number > part.parts:
            raise StateError(f"the stored {quoted(name)} is damaged: it holds another part")
        pending.append(part)
    used = unseal(_USED, rest.pop(_USED), tuple[bytes, ...]) if _USED in rest else ()
    return Stream(load_state(rest) if rest else None, tuple(pending), used)
