"""The length of a period: `90s`, `15m`, `1h`, `1d`, `1w`, `3mo`."""

import re
from functools import lru_cache
from typing import NamedTuple, Self

from netshift.errors import ConfigError, quoted

# A month stands for its mean length wherever periods are counted by rounding.
UNIT_SECONDS = {"mo": 2_629_746, "w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1}
INTERVAL_PATTERN = r"^([1-9][0-9]{0,8})(mo|s|m|h|d|w)$"


class Interval(NamedTuple):
    amount: int
    unit: str

    @classmethod
    @lru_cache(maxsize=256)
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(INTERVAL_PATTERN, text)
        if match is None:
            raise ConfigError(
                f"{quoted(text)} is not an interval: write a whole number and s, m, h, d, w or mo, as in 1w"
            )
        return cls(int(match[1]), match[2])

    @property
    def seconds(self) -> int:
        return self.amount * UNIT_SECONDS[self.unit]

    def __str__(self) -> str:
        return f"{self.amount}{self.unit}"
