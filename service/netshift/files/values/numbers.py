"""Numbers as people write them: 1234.5, 1234,5, 1,234.5, 1.234,5, 1 234,5."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from netshift.errors import ConfigError, quoted
from netshift.files.log_options import DecimalMark

_MARKS: tuple[DecimalMark, ...] = ("point", "comma")
_NUMBER = (
    r"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{0} ]+[0-9]{{2,3}})*[{0} ][0-9]{{3}})"
    r"(?:[{1}][0-9]*)?|[{1}][0-9]+)(?:[eE][-+]?[0-9]+)?"
)
_WITH_POINT, _WITH_COMMA = re.compile(_NUMBER.format(",", ".")), re.compile(_NUMBER.format(".", ","))
_TIDY = str.maketrans("\u2212\u00a0\u202f\u2009'\u2019", "-     ")
_PLAIN = re.compile(r"[-0-9\n]*")


def readings(text: str) -> tuple[float, float]:
    """The value with a decimal point and with a decimal comma; NaN where it cannot be read so.

    >>> readings("1,234"), readings("1.234,5"), readings("7")
    ((1234.0, 1.234), (nan, 1234.5), (7.0, 7.0))
    """
    text = text.strip().translate(_TIDY)
    bare = text.replace(" ", "")
    return (
        float(bare.replace(",", "")) if _WITH_POINT.fullmatch(text) else np.nan,
        float(bare.replace(".", "").replace(",", ".")) if _WITH_COMMA.fullmatch(text) else np.nan,
    )


class NumberColumn:
    """Reads one column both ways, since the value that shows its decimal mark may come last."""

    def __init__(self, given: DecimalMark | None, point_may_group: bool) -> None:
        self._given, self._point_may_group = given, point_may_group
        self._shown: set[int] = set()
        self._doubts: dict[bool, str] = {}

    @property
    def point_is_decimal(self) -> bool:
        """Whether digits and points alone can be read at once, with nothing to learn from them."""
        return self._given == "point" or not (self._given or self._point_may_group)

    def read(self, texts: Sequence[str], place: Callable[[int], str]) -> NDArray[np.float64]:
        """A row for each text: its value by either mark. They differ only where the text leaves it open."""
        if _PLAIN.fullmatch("\n".join(texts)):
            try:
                return np.array(texts, np.float64)[:, None].repeat(2, 1)
            except ValueError:
                pass
        distinct = {text: at for at, text in enumerate(dict.fromkeys(texts))}
        values = np.array([readings(text) for text in distinct]).reshape(-1, 2)
        values = values[list(map(distinct.__getitem__, texts))]
        if self._given:
            return values[:, [_MARKS.index(self._given)] * 2]
        unreadable = np.isnan(values)
        self._shown.update(np.flatnonzero((unreadable[:, ::-1] & ~unreadable).any(0)).tolist())
        values = np.where(unreadable, values[:, ::-1], values)
        size = np.abs(values)
        for has_comma, rows in ((True, size[:, 0] > size[:, 1]), (False, size[:, 0] < size[:, 1])):
            if rows.any():
                at = int(rows.argmax())
                self._doubts.setdefault(has_comma, f"{place(at)}: {quoted(texts[at].strip())}")
        return values

    def settle(self) -> int:
        """Which of the two values holds, once the whole column has been read."""
        if len(self._shown) == 1:
            return min(self._shown)
        if doubt := self._doubts.get(True) or (
            (self._point_may_group or self._shown) and self._doubts.get(False)
        ):
            raise ConfigError(
                f"{doubt} may hold a decimal mark or a thousands separator, and the rest of its column "
                "does not tell which. Give --decimal point or --decimal comma"
            )
        return 0
