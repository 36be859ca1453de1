"""Results and alarms as a person reads them in a terminal. Users' text is never markup or an escape code."""

from datetime import UTC, datetime, tzinfo

from rich.text import Text

from netshift.messages.outputs import Alarm, Cause, Result
from netshift.observe.filters import zone_of

_CAUSES_SHOWN = 5
SEVERITY_STYLES = {"info": "bold blue", "warning": "bold yellow", "critical": "bold red"}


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


def _moment(time: datetime, zone: tzinfo) -> str:
    """For lines of several streams, whose clocks may differ. A bare date needs no zone."""
    text = format_time(time, zone)
    return f"{text} {time.astimezone(zone).tzname()}" if " " in text else text


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _against(observed: float | None, expected: float | None) -> str:
    if observed is None or expected is None:
        return ""
    return f", {_amount(observed)} against {_amount(expected)} expected"


def _cause(cause: Cause) -> str:
    name = cause.label or (f"node {cause.name}" if cause.kind == "node" else cause.name)
    return f"{name}: {cause.direction} {abs(cause.size):.1f} sd{_against(cause.observed, cause.expected)}"


def render_result(result: Result) -> Text:
    """One line, and one more for each note."""
    signals = ", ".join(chart.name for chart in result.charts if chart.signal)
    state = "muted" if result.muted else result.phase
    text = Text.assemble(
        (_moment(result.time, zone_of(result)), "dim"),
        "  ",
        (printable(result.stream), "bold"),
        "  ",
        (f"ALARM ({printable(signals)})", "bold red") if result.alarm else state,
        f"  {result.nodes:,} nodes, {result.edges:,} edges",
    )
    if result.observed is not None and result.expected is not None:
        text.append(f", weight {_against(result.observed, result.expected)[2:]}")
    if result.revision:
        text.append(f" (revision {result.revision})", "dim")
    for note in result.notes:
        text.append(f"\n    {printable(note)}", "dim")
    return text


def render_causes(alarm: Alarm) -> list[Text]:
    """The strongest causes, a line each."""
    return [Text(printable(_cause(cause)), "dim") for cause in alarm.causes[:_CAUSES_SHOWN]]


def render_alarm(alarm: Alarm) -> Text:
    """A heading, the alarm's sentence and, while it fires, its strongest causes."""
    firing, zone = alarm.status == "firing", zone_of(alarm)
    heading = Text.assemble(
        (_moment(alarm.time, zone), "dim"),
        "  ",
        (printable(alarm.stream), "bold"),
        "  ",
        (alarm.status.upper(), "bold red" if firing else "green"),
        (f" {alarm.severity}", SEVERITY_STYLES[alarm.severity] if firing else "dim"),
        printable(f"  {', '.join(alarm.charts)}; onset {_moment(alarm.onset, zone)}; id {alarm.id}"),
    )
    return Text("\n    ").join(
        [heading, Text(printable(alarm.summary)), *(render_causes(alarm) if firing else [])]
    )
