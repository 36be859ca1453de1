"""An alarm as text for chat, mail and pagers, in which users' ids and labels can do nothing but be read."""

import re

from netshift.messages.outputs import Alarm
from netshift.observe.filters import zone_of
from netshift.observe.terminal import format_time, printable, render_causes

# Enough for any sentence that netshift writes, and for a pager's 1,024 characters to hold it with its link.
_LONGEST_LINE = 600
_LONGEST_NAME = 120

# The services' dialects share no escape, so the characters that open markup give way to look-alikes.
_LOOK_ALIKES = str.maketrans("<*`~", "\u2039\u2217\u02cb\u223c")
# Each match is where a zero-width space breaks a mention, a link, an entity or an emoji's code.
_ACTIVE = re.compile(r"@|:(?=//)|\bwww(?=\.)|\](?=\()|&(?=#?\w+;)|:(?=[a-z][\w+-]*:)|\|(?=\|)", re.IGNORECASE)
# An underscore inside a word is no emphasis, and ids are full of those.
_EMPHASIS = re.compile(r"(?<![^\W_])_|_(?![^\W_])")


def inert(text: str, longest: int = _LONGEST_LINE) -> str:
    """`text` on one line, with no mention, link or markup. Ordinary sentences are unchanged.

    >>> inert("Traffic from team_a rose: 378 (source(role)[CEO])")
    'Traffic from team_a rose: 378 (source(role)[CEO])'
    """
    text = printable(text)
    text = text if len(text) <= longest else text[: longest - 3] + "..."
    return _ACTIVE.sub("\\g<0>\u200b", _EMPHASIS.sub("\u02cd", text.translate(_LOOK_ALIKES)))


def title(alarm: Alarm) -> str:
    stream = inert(alarm.stream, _LONGEST_NAME)
    if alarm.status == "resolved":
        return f"Resolved ({alarm.severity}): {stream}"
    return f"{alarm.severity.capitalize()}: {stream} has changed{' further' if alarm.revision else ''}"


def causes(alarm: Alarm) -> list[str]:
    """The strongest causes, a line each."""
    return [f"\u2022 {inert(line.plain, 2 * _LONGEST_NAME)}" for line in render_causes(alarm)]


def period(alarm: Alarm) -> str:
    """On the stream's clock, like the sentence."""
    zone = zone_of(alarm)
    return f"Period {format_time(alarm.time, zone)} ({zone}), episode {inert(alarm.id, _LONGEST_NAME)}"
