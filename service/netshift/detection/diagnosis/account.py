"""One thing that a signal is about, and how much it matters."""

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, get_args

from netshift.messages.outputs import Cause, Severity

SEVERITIES: tuple[Severity, ...] = get_args(Severity)
# For each severity above `info`, the least of: the evidence in standard deviations; the change as a part of
# the larger of observed and expected, so that a halving and a doubling are both 0.5; and the change as a part
# of the network.
_THRESHOLDS: dict[Severity, tuple[float, float, float]] = {
    "critical": (6.0, 0.45, 0.2),
    "warning": (4.0, 0.1, 0.0),
}


@dataclass(frozen=True, slots=True)
class Account:
    """An alarm is made of one or more. The first cause has the figures that the summary quotes."""

    MOST_CAUSES: ClassVar[int] = 16  # in one alarm

    key: str  # the same for as long as the same thing goes on
    summary: str
    causes: list[Cause]
    onset: datetime
    severity: Severity
    sudden: bool  # whether this period alone shows it
    local: bool  # whether it is about particular nodes, and not volume

    @property
    def excess(self) -> float:
        """Observed less expected."""
        return (self.causes[0].observed or 0.0) - (self.causes[0].expected or 0.0)


def severity_of(cause: Cause, network: float) -> Severity:
    """From a cause's strength and size. `network` is the larger of the observed and the expected total."""
    observed, expected = cause.observed or 0.0, cause.expected or 0.0
    change = abs(observed - expected)
    measures = cause.size, change / max(abs(observed), abs(expected), 1e-300), change / max(network, 1e-300)
    for severity, least in _THRESHOLDS.items():
        if all(measure >= bound for measure, bound in zip(measures, least, strict=True)):
            return severity
    return "info"
