"""Results and alarms as a person reads them in a terminal. Users' text is never markup or an escape code."""

from datetime import UTC, datetime, tzinfo

from rich.text import Text

from netshift.detection.diagnosis.sentence import moment
from netshift.messages.outputs import Alarm, Cause, Result

_CAUSES_SHOWN = 5


def printable(text: str) -> str:
    r"""`text` with every control character spelled out.

    >>> print(printable("a\x1b[2J\nb"))
    a\x1b[2J\nb
    """
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def format_time(time: datetime, zone: tzinfo = UTC) -> str:
    """The time on the clocks of `zone`, without the parts that are zero."""
    local = time.astimezone(zone).replace(tzinfo=None)
    text = local.isoformat(" ", "seconds" if local.second else "minutes")
    return text.removesuffix(" 00:00")


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _against(observed: float | None, expected: float | None) -> str:
    if observed is None or expected is None:
        return ""
    return f", {_amount(observed)} against {_amount(expected)} expected"


def _cause(cause: Cause) -> str:
    name = f"node {cause.name}" if cause.kind == "node" else cause.name
    return f"{name}: {cause.direction} {abs(cause.size):.1f} sd{_against(cause.observed, cause.expected)}"


def render_result(result: Result) -> Text:
    """One line, and one more for each note."""
    signals = ", ".join(chart.name for chart in result.charts if chart.signal)
    text = Text.assemble(
        (moment(result.time), "dim"),
        "  ",
        (printable(result.stream), "bold"),
        "  ",
        (f"ALARM ({printable(signals)})", "bold red") if result.alarm else result.phase,
        f"  {result.nodes:,} nodes, {result.edges:,} edges",
    )
    if result.observed is not None and result.expected is not None:
        text.append(f", weight {_against(result.observed, result.expected)[2:]}")
    for note in result.notes:
        text.append(f"\n    {printable(note)}", "dim")
    return text


def render_causes(alarm: Alarm) -> list[Text]:
    """The strongest causes, a line each."""
    return [Text(printable(_cause(cause)), "dim") for cause in alarm.causes[:_CAUSES_SHOWN]]


def render_alarm(alarm: Alarm) -> Text:
    """A heading, the alarm's sentence and, while it fires, its strongest causes."""
    firing = alarm.status == "firing"
    heading = Text.assemble(
        (moment(alarm.time), "dim"),
        "  ",
        (printable(alarm.stream), "bold"),
        "  ",
        (alarm.status.upper(), "bold red" if firing else "green"),
        printable(f"  {', '.join(alarm.charts)}; onset {moment(alarm.onset)}; id {alarm.id}"),
    )
    return Text("\n    ").join(
        [heading, Text(printable(alarm.summary)), *(render_causes(alarm) if firing else [])]
    )
