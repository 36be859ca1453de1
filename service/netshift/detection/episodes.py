"""Episodes: signals that belong together make one firing alarm and one resolved alarm."""

from collections.abc import Sequence
from datetime import datetime
from hashlib import sha256
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from netshift.detection.diagnosis.account import SEVERITIES, Account
from netshift.detection.diagnosis.sentence import resolved_sentence
from netshift.messages.outputs import Alarm, Resolution

# What an episode remembers having told of. Beyond this, the oldest would be news again.
MOST_KEYS = 64


class Episode(Struct, frozen=True):
    """What is kept of an episode while it is open."""

    id: str
    latest: bytes  # the last firing alarm, as it was published
    quiet: int = 0  # periods since a chart signalled
    moved: dict[str, bool] = {}  # for each layer that took in a change, whether that has stayed
    keys: tuple[str, ...] = ()  # of the accounts that it has covered
    headline: str = ""  # the summary of its first alarm at the highest severity
    began: datetime | None = None  # the earliest onset of its alarms

    @property
    def alarm(self) -> Alarm:
        """The last firing alarm."""
        return Alarm.model_validate_json(self.latest)

    def following(self, layer: str) -> "Episode":
        """After a layer has taken in a lasting change."""
        return replace(self, moved=self.moved | {layer: True})

    def noting(self, layer: str, stayed: bool | None) -> "Episode":
        """With the layer's word, if it has one, on whether a change taken in during this episode stayed."""
        if stayed is None or layer not in self.moved:
            return self
        return replace(self, moved=self.moved | {layer: stayed})


def news_first(episode: Episode | None, charts: Sequence[str], accounts: list[Account]) -> list[Account]:
    """The accounts with the one to lead an alarm first, or none if an open episode has told all this.

    News is a new chart, a node or pair that has not been named, a turn from a fall to a rise or back, a
    higher severity, or a signal after a pause that is sudden or has another cause.
    """
    if episode is None:
        return accounts
    known = episode.alarm
    told = {*episode.keys, *(f"{cause.name} {cause.direction}" for cause in known.causes)}
    for account in accounts:
        fresh = account.key not in told
        turned = account.causes[0].direction != known.causes[0].direction
        if (fresh and (account.local or turned or episode.quiet)) or (account.sudden and episode.quiet):
            return [account, *(other for other in accounts if other is not account)]
    worse = max(SEVERITIES.index(account.severity) for account in accounts) > SEVERITIES.index(known.severity)
    return accounts if worse or not set(charts) <= set(known.charts) else []


def fire(
    episode: Episode | None, charts: Sequence[str], accounts: list[Account], **fields: Any
) -> tuple[Episode, Alarm]:
    """Open an episode, or revise an open one. `fields` are the alarm's that no account gives."""
    lead, severities = accounts[0], [account.severity for account in accounts]
    causes = {(cause.kind, cause.name): cause for account in reversed(accounts) for cause in account.causes}
    order = dict.fromkeys((cause.kind, cause.name) for account in accounts for cause in account.causes)
    fields |= {"status": "firing", "summary": lead.summary, "onset": lead.onset}
    fields["causes"] = [causes[key] for key in order][: lead.MOST_CAUSES]
    if episode is None:
        name = sha256(f"{fields['time'].isoformat()} {fields['stream']}".encode()).hexdigest()[:16]
        episode = Episode(name, b"")
        fields["charts"] = list(charts)
    else:
        known = episode.alarm
        severities.append(known.severity)
        fields |= {"revision": known.revision + 1, "charts": list(dict.fromkeys([*known.charts, *charts]))}
        told = {(cause.name, cause.direction) for cause in known.causes}
        if not episode.quiet or (lead.causes[0].name, lead.causes[0].direction) in told:
            fields["onset"] = min(known.onset, lead.onset)
    alarm = Alarm(id=episode.id, severity=max(severities, key=SEVERITIES.index), **fields)
    if not episode.latest or alarm.severity != severities[-1]:
        episode = replace(episode, headline=lead.summary)
    began = min(episode.began or alarm.onset, alarm.onset)
    return replace(went_on(episode, accounts), latest=alarm.to_json(), began=began), alarm


def went_on(episode: Episode, accounts: Sequence[Account]) -> Episode:
    """After a period that signalled."""
    keys = dict.fromkeys([*episode.keys, *(account.key for account in accounts)])
    return replace(episode, quiet=0, keys=tuple(keys)[-MOST_KEYS:])


def stayed_quiet(
    episode: Episode, time: datetime, resolve_after: int, empty: bool
) -> tuple[Episode | None, Alarm | None]:
    """After a period with no signal: the episode, or the alarm that resolves it.

    An `empty` period is no sign that a fall is over, even where it is a closed night.
    """
    if empty and any(cause.direction == "down" for cause in episode.alarm.causes[:1]):
        return episode, None
    if episode.quiet + 1 < resolve_after:
        return replace(episode, quiet=episode.quiet + 1), None
    known = episode.alarm
    known = known.model_copy(update={"onset": episode.began or known.onset})
    moved = any(episode.moved.values())
    summary = resolved_sentence(known, episode.headline or known.summary, moved)
    return None, _resolved(known, time, "new_normal" if moved else "returned", summary)


def restarted(episode: Episode, time: datetime) -> Alarm:
    """The alarm that closes an episode whose model is gone."""
    known = episode.alarm
    about = episode.headline or known.summary
    summary = f"The episode is closed because the model starts afresh. It was about this: {about}"
    return _resolved(known, time, "restarted", summary)


def _resolved(known: Alarm, time: datetime, resolution: Resolution, summary: str) -> Alarm:
    closing = {"status": "resolved", "resolution": resolution, "summary": summary}
    return known.model_copy(update=closing | {"time": time, "revision": known.revision + 1})
