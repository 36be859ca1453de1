"""An alarm's summary, in words that need no statistics."""

from collections.abc import Sequence
from datetime import datetime

from netshift.messages.outputs import Cause
from netshift.model.families import Family
from netshift.network.contrasts import Contrast

LONGEST_NAME = 60


def firing_sentence(
    subject: Contrast | str,
    causes: Sequence[Cause],
    totals: tuple[float, float],
    family: Family,
    directed: bool,
    onset: datetime | None,
) -> str:
    """`subject` is the first cause's direction, or its watch. `onset` is None when it is this period."""
    lead, up = causes[0], causes[0].direction == "up"
    noun = family.noun
    if lead.observed is not None and lead.expected is not None:
        where = f"in watch {_short(subject)}" if isinstance(subject, str) else _where(subject, directed)
        text = f"{noun} {where} {'rose' if up else 'fell'}"
        figures = _against(lead.observed, lead.expected, family)
    else:
        assert isinstance(subject, Contrast)
        text = f"{noun} {'rose' if up else 'fell'}, most of all {_gradient(subject)}"
        figures = f"in all {_against(*totals, family)}"
    if onset is not None:
        text += f" from about {moment(onset)}"
        figures = f"now {figures}"
    return f"{text}: {figures}{_nodes([cause for cause in causes if cause.kind == 'node'], up)}."


def resolved_sentence(onset: datetime, quiet: int, moved: bool) -> str:
    ending = "its new level now counts as normal" if moved else "the network is as expected again"
    periods = "one period" if quiet == 1 else f"{quiet} periods"
    return f"The change that began about {moment(onset)} has not signalled for {periods}, and {ending}."


def moment(time: datetime) -> str:
    day = time.date().isoformat()
    if time.second:
        return f"{day} {time:%H:%M:%S} UTC"
    return f"{day} {time:%H:%M} UTC" if time.hour or time.minute else day


def _where(direction: Contrast, directed: bool) -> str:
    if direction.term is None or direction.term.kind == "covariate":
        return "across the network"
    kind, name = direction.term.kind, _short(direction.term.attributes[0])
    if not direction.ends:
        return {
            "same": f"between nodes with the same {name}",
            "any": f"to or from nodes with {name} set" if directed else f"of nodes with {name} set",
            "source": f"from nodes with {name} set",
            "target": f"to nodes with {name} set",
        }.get(kind, f"of pairs with {name} set")
    first, last = _short(direction.ends[0]), _short(direction.ends[-1])
    if kind != "pair":
        return f"{ {'source': 'from', 'target': 'to'}.get(kind, 'of') } {name} {first}"
    if first == last:
        return f"within {name} {first}"
    return f"from {name} {first} to {last}" if directed else f"between {name} {first} and {last}"


def _gradient(direction: Contrast) -> str:
    assert direction.term is not None
    name = _short(direction.term.attributes[0])
    return {
        "absdiff": f"between nodes that differ much in {name}",
        "distance": "over long distances",
        "source": f"from nodes with a high {name}",
        "target": f"to nodes with a high {name}",
    }.get(direction.term.kind, f"where {name} is high")


def _against(observed: float, expected: float, family: Family) -> str:
    return f"{family.amount(_figure(observed))} against about {_figure(expected)} expected"


def _nodes(nodes: Sequence[Cause], up: bool) -> str:
    share = sum(node.share or 0.0 for node in nodes[:3])
    if share < 0.4:
        return ""
    *others, last = (_short(node.name) for node in nodes[:3])
    who = f"nodes {', '.join(others)} and {last} account" if others else f"node {last} accounts"
    return f"; {who} for {share:.0%} of the {'excess' if up else 'shortfall'}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 10 <= abs(value) < 1e15 else f"{value:.2g}"


def _short(text: str) -> str:
    """Users' text on one line, and of bounded length."""
    text = text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 3] + "..."
    return text if text.isprintable() and text else repr(text)
