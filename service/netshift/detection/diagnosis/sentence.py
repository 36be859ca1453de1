"""An alarm's summary, in words that need no statistics."""

from collections.abc import Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from netshift.messages.outputs import Alarm, Cause
from netshift.model.families import Family
from netshift.network.contrasts import Contrast

# Of users' text in a sentence, in characters.
LONGEST_NAME = 60
# A sentence names up to this many nodes, if together they have this part of the change.
_MOST_NODES, _WORTH_TELLING = 3, 0.4


def firing_sentence(
    noun: str, causes: Sequence[Cause], family: Family, relative: bool, onset: str | None
) -> str:
    """What rose or fell, where, since when, by how much, and at which nodes.

    The first cause's label says where. `relative` marks figures that allow for a change of the whole network.
    `onset` is None when it is this period.
    """
    lead, up = causes[0], causes[0].direction == "up"
    assert lead.observed is not None and lead.expected is not None
    text = f"{noun} {lead.label} {'rose' if up else 'fell'}"
    figures = against(lead.observed, lead.expected, family) + " at this overall volume" * relative
    if onset is not None:
        text, figures = f"{text} from about {onset}", f"now {figures}"
    elif not lead.observed and not up:
        text += " to nothing"
    return f"{text}: {figures}{_nodes([cause for cause in causes if cause.kind == 'node'], up)}."


def resolved_sentence(firing: Alarm, headline: str, moved: bool) -> str:
    """How an episode ended, and what it was about."""
    ending = "is over, and the network is as expected again"
    if moved:
        ending = "has stayed, and its new level now counts as normal"
    began = moment(firing.onset, firing.timezone)
    return f"The change that began about {began} {ending}. It was this: {headline}"


def moment(time: datetime, timezone: str = "UTC") -> str:
    """A time on the stream's clock; a midnight is just its date."""
    time = time.astimezone(UTC if timezone == "UTC" else ZoneInfo(timezone))
    day = time.date().isoformat()
    if time.second:
        return f"{day} {time:%H:%M:%S %Z}"
    return f"{day} {time:%H:%M %Z}" if time.hour or time.minute else day


def where(contrast: Contrast, directed: bool, is_set: bool) -> str:
    """The pairs that a contrast is about: those flagged if its column `is_set`, and else the high ones."""
    if contrast.term is None or contrast.term.of_period:
        return "across the network"
    kind, name = contrast.term.kind, short(contrast.term.attributes[0])
    if not contrast.ends:
        which = f"{name} set" if is_set else f"a high {name}"
        return {
            "same": f"between nodes with the same {name}",
            "any": f"to or from nodes with {which}" if directed else f"of nodes with {which}",
            "source": f"from nodes with {which}",
            "target": f"to nodes with {which}",
            "absdiff": f"between nodes that differ {'' if is_set else 'much '}in {name}",
            "distance": "over the longer distances",
        }.get(kind, f"of pairs with {which}")
    first, last = short(contrast.ends[0]), short(contrast.ends[-1])
    if kind != "pair":
        preposition = {"source": "from", "target": "to"}.get(kind, "of")
        return f"{preposition} {name} {first}"
    if first == last:
        return f"within {name} {first}"
    return f"from {name} {first} to {last}" if directed else f"between {name} {first} and {last}"


def against(observed: float, expected: float, family: Family) -> str:
    """Both figures, with as many digits as it takes to tell them apart."""
    first, second = figure(observed), figure(expected)
    for digits in range(3, 16):
        if first == second and observed != expected:
            first, second = f"{observed:,.{digits}g}", f"{expected:,.{digits}g}"
    return f"{family.amount(first)} against about {second} expected"


def _nodes(nodes: Sequence[Cause], up: bool) -> str:
    share = sum(node.share or 0.0 for node in nodes[:_MOST_NODES])
    if share < _WORTH_TELLING:
        return ""
    *others, last = (short(node.label or node.name) for node in nodes[:_MOST_NODES])
    who = f"nodes {', '.join(others)} and {last} account" if others else f"node {last} accounts"
    return f"; {who} for {share:.0%} of the {'excess' if up else 'shortfall'}"


def figure(value: float) -> str:
    """A whole number from 10 on, and two digits below."""
    return f"{value:,.0f}" if 10 <= abs(value) < 1e15 else f"{value:.2g}"


def short(text: str) -> str:
    """Users' text on one line, and of bounded length."""
    text = text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 3] + "..."
    return text if text.isprintable() and text else repr(text)
