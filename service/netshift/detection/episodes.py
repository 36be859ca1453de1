"""Episodes: signals that belong together make one firing alarm and one resolved alarm."""

from collections.abc import Sequence
from datetime import datetime
from hashlib import sha256
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from netshift.detection.diagnosis.sentence import resolved_sentence
from netshift.messages.outputs import Alarm, Cause, GroupTable, Resolution


class Explanation(NamedTuple):
    summary: str
    causes: list[Cause]
    onset: datetime
    observed: float
    expected: float
    groups: GroupTable


class Episode(Struct, frozen=True):
    id: str
    latest: bytes  # the last firing alarm, as it was published
    quiet: int = 0  # periods since a chart signalled
    moved: bool = False  # whether the level has taken in a lasting change


def signalled(
    episode: Episode | None, stream: str, time: datetime, charts: Sequence[str], why: Explanation
) -> tuple[Episode, Alarm | None]:
    """Open an episode, or report news in an open one: a new chart, or a fresh signal with another cause."""
    fields = why._asdict() | {"stream": stream, "time": time, "status": "firing"}
    if episode is None:
        name = sha256(f"{time.isoformat()} {stream}".encode()).hexdigest()[:16]
        alarm = Alarm(id=name, charts=list(charts), **fields)
        return Episode(name, alarm.to_json()), alarm

    known = Alarm.model_validate_json(episode.latest)
    new_charts = [chart for chart in charts if chart not in known.charts]
    lead = why.causes[0]
    same_cause = any((cause.name, cause.direction) == (lead.name, lead.direction) for cause in known.causes)
    if not new_charts and (same_cause or not episode.quiet):
        return replace(episode, quiet=0), None
    if same_cause:
        fields["onset"] = known.onset
    alarm = Alarm(id=episode.id, revision=known.revision + 1, charts=known.charts + new_charts, **fields)
    return replace(episode, latest=alarm.to_json(), quiet=0), alarm


def stayed_quiet(episode: Episode, time: datetime, resolve_after: int) -> tuple[Episode | None, Alarm | None]:
    quiet = episode.quiet + 1
    if quiet < resolve_after:
        return replace(episode, quiet=quiet), None
    known = Alarm.model_validate_json(episode.latest)
    summary = resolved_sentence(known.onset, quiet, episode.moved)
    return None, _resolved(known, time, "new_normal" if episode.moved else "returned", summary)


def restarted(episode: Episode, time: datetime) -> Alarm:
    summary = "The episode is closed because the model starts afresh."
    return _resolved(Alarm.model_validate_json(episode.latest), time, "restarted", summary)


def _resolved(known: Alarm, time: datetime, resolution: Resolution, summary: str) -> Alarm:
    closing = {"status": "resolved", "resolution": resolution, "summary": summary}
    return known.model_copy(update=closing | {"time": time, "revision": known.revision + 1})
