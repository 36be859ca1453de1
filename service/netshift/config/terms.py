"""The spelling of a model term, such as `absdiff(age)`."""

import re
from typing import Literal, NamedTuple, Self, cast, get_args

from netshift.errors import ConfigError, quoted

Kind = Literal[
    "absdiff", "same", "any", "source", "target", "pair", "distance", "edge", "covariate", "calendar"
]
KINDS = get_args(Kind)
CalendarName = Literal[
    "month_start", "month_end", "last_weekday", "quarter_start", "quarter_end", "year_end", "weekend"
]


class Term(NamedTuple):
    kind: Kind
    attributes: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text, re.DOTALL)
        if match is None or match[1] not in KINDS:
            raise ConfigError(
                f"{quoted(text)} is not a term: write KIND(attribute), with KIND one of {', '.join(KINDS)}"
            )
        kind = cast(Kind, match[1])
        names = tuple(name.strip() for name in (match[2].split(",") if kind == "distance" else [match[2]]))
        if kind == "distance" and len(names) != 2:
            raise ConfigError(f"{quoted(text)} needs two attributes, as in distance(lat, long)")
        if not all(names):
            raise ConfigError(f"{quoted(text)} names no attribute")
        if kind == "calendar" and names[0] not in get_args(CalendarName):
            raise ConfigError(
                f"{quoted(text)} names no kind of day: choose from {', '.join(get_args(CalendarName))}"
            )
        return cls(kind, names)

    @property
    def of_period(self) -> bool:
        """Whether its value is the same for all pairs of a period."""
        return self.kind in ("covariate", "calendar")

    def __str__(self) -> str:
        return f"{self.kind}({', '.join(self.attributes)})"
