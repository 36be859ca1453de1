"""The readable account of a whole run: for each stream its model, notes and episodes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

from rich.console import Console, ConsoleOptions, RenderableType
from rich.padding import Padding
from rich.text import Text

from netshift.messages.outputs import Alarm, Result
from netshift.observe.terminal import format_time, printable, render_causes

_MOST_STREAMS = 20
_MOST_NOTES = 12
_MOST_EPISODES = 30


@dataclass
class _Episode:
    firing: list[Alarm]
    last_signal: datetime
    resolved: Alarm | None = None


@dataclass
class _Stream:
    first: datetime
    latest: Result
    periods: int = 0
    monitored: int = 0
    signals: int = 0
    self_loops: int = 0
    episode_count: int = 0
    more_notes: int = 0
    notes: dict[str, datetime] = field(default_factory=dict)
    episodes: dict[str, _Episode] = field(default_factory=dict)


def _line(indent: int, text: str | Text, style: str = "") -> RenderableType:
    return Padding(
        Text(printable(text), style) if isinstance(text, str) else text, (0, 0, 0, indent), expand=False
    )


class Summary:
    """Gathers results in bounded memory for each stream, and prints itself through Rich."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._streams: dict[str, _Stream] = {}

    def record(self, result: Result, alarms: Iterable[Alarm]) -> None:
        stream = self._streams.get(result.stream) or _Stream(result.time, result)
        self._streams[result.stream] = stream
        stream.latest = result
        stream.periods += 1
        stream.monitored += result.phase == "monitoring"
        stream.signals += result.alarm
        stream.self_loops += result.self_loops
        for note in result.notes:
            if len(stream.notes) < _MOST_NOTES:
                stream.notes.setdefault(note, result.time)
            else:
                stream.more_notes += note not in stream.notes
        for alarm in alarms:
            if alarm.id not in stream.episodes:
                stream.episode_count += 1
                stream.episodes[alarm.id] = _Episode([], alarm.time)
                if len(stream.episodes) > _MOST_EPISODES:
                    del stream.episodes[next(iter(stream.episodes))]
            if alarm.status == "firing":
                stream.episodes[alarm.id].firing.append(alarm)
            else:
                stream.episodes[alarm.id].resolved = alarm
        if result.alarm and result.episode in stream.episodes:
            stream.episodes[result.episode].last_signal = result.time

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[RenderableType]:
        if not self._streams:
            yield Text("No snapshot was accepted.")
        ranked = sorted(self._streams.values(), key=lambda stream: not stream.episode_count)
        for stream in ranked[:_MOST_STREAMS]:
            yield Text()
            yield from self._overview(stream)
            for episode in stream.episodes.values():
                yield from self._episode(episode)
        if rest := ranked[_MOST_STREAMS:]:
            episodes = sum(stream.episode_count for stream in rest)
            yield Text(
                f"\nStreams not shown: {len(rest):,}, episodes among them: {episodes:,}. See --report."
            )

    def _when(self, time: datetime) -> str:
        return format_time(time, self._zone)

    def _overview(self, stream: _Stream) -> Iterator[RenderableType]:
        latest, model = stream.latest, stream.latest.model
        span = f"{self._when(stream.first)} to {self._when(latest.time)} ({self._zone})"
        yield Text.assemble((printable(latest.stream), "bold"), f"  {span}")
        loops = f"; self-loops dropped: {stream.self_loops:,}" if stream.self_loops else ""
        length = f" of {model.interval}" if model.interval else ""
        yield _line(2, f"Periods{length}: {stream.periods:,}; nodes: {latest.nodes:,}{loops}")
        traits = [
            model.family,
            "directed" if model.directed else "undirected",
            f"{model.estimator} estimator",
        ]
        traits += [f"season of {model.season}"] if model.season else []
        yield _line(
            2, f"Model: {', '.join(traits)}; terms: {', '.join(model.terms) or 'the intercept alone'}"
        )
        for note, time in stream.notes.items():
            yield _line(2, f"{self._when(time)}: {note}", "dim")
        if stream.more_notes:
            yield _line(2, f"Further notes, which the JSON results hold: {stream.more_notes:,}", "dim")
        if not stream.monitored:
            advice = "Give more data, a shorter --every, or a lower `learn` in the configuration."
            yield _line(2, f"Still learning at the end, so nothing was monitored. {advice}", "yellow")
        elif not stream.episode_count:
            yield _line(2, f"No change found. Periods monitored: {stream.monitored:,}.", "green")
        else:
            shown = f" (the last {_MOST_EPISODES} follow)" if stream.episode_count > _MOST_EPISODES else ""
            signals = f"Charts signalled in {stream.signals:,} of {stream.monitored:,} monitored periods."
            yield _line(2, f"{signals} Episodes: {stream.episode_count:,}{shown}", "bold")

    def _episode(self, episode: _Episode) -> Iterator[RenderableType]:
        opening = episode.firing[0]
        span = " to ".join(dict.fromkeys(map(self._when, (opening.time, episode.last_signal))))
        facts = [", ".join((episode.resolved or episode.firing[-1]).charts)]
        facts += [f"onset {self._when(opening.onset)}"] if opening.onset != opening.time else []
        facts += [f"resolved {self._when(episode.resolved.time)}" if episode.resolved else "still open"]
        yield Text()
        yield _line(2, Text.assemble((span, "bold red"), "  ", printable("; ".join(facts))))
        yield _line(4, opening.summary)
        for cause in render_causes(opening)[:3]:
            yield _line(6, cause)
        for news in episode.firing[1:]:
            yield _line(4, f"{self._when(news.time)}: {news.summary}")
