"""What `analyze` says of the monitoring, after what the reader said of the events."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from netshift.config.root import Config
from netshift.errors import quoted
from netshift.messages.outputs import Result
from netshift.monitor.cautions import is_caution
from netshift.observe.summary import is_monitored, why_unmonitored


def monitoring_notes(results: Sequence[Result], config: Config, is_event_log: bool) -> Iterator[str]:
    """Settings that did not apply, and streams that were never monitored. `results` come stream by stream."""
    streams = {name: list(own) for name, own in groupby(results, attrgetter("stream"))}
    for name, own in streams.items():
        if config.overlooks(name):
            advice = " Name the stream with stream=." if is_event_log else ""
            yield (
                f"No profile in the configuration matches the stream {quoted(name)}, so the defaults apply. "
                f"Its patterns are {quoted(list(config.streams), 200)}.{advice}"
            )
        notes = [note for result in own for note in result.notes if is_caution(note)]
        if not any(map(is_monitored, own)):
            notes.append(why_unmonitored(own[-1], config.profile_for(name), "`every`"))
        yield from (f"{quoted(name)}: {note}" if len(streams) > 1 else note for note in notes)
