"""Which columns of an event log hold the time, the two ends and the weight."""

import re
from collections.abc import Callable
from typing import NamedTuple

from netshift.errors import ConfigError
from netshift.files.log_options import LogOptions
from netshift.files.tables.layout import Expected
from netshift.files.tables.table import Table
from netshift.files.values.date_shapes import is_date

# In each list, an earlier name wins over a later one.
_TIME = (
    "time timestamp datetime ts date t when day epoch unixtime zeit zeitstempel datum fecha hora heure "
    "uhrzeit"
)
_TIME_WORDS = {"time", "timestamp", "datetime", "date", "ts", "at"}
_BEGINNINGS = {"start", "started", "begin", "sent", "created", "event", "pickup", "departure"}
_ENDS = (
    ("source src sender from origin orig caller payer start pickup von absender quelle origen"),
    (
        "target dst dest destination recipient receiver to tgt callee payee end dropoff an nach "
        "empfänger ziel destino"
    ),
)
_LETTER_ENDS = ("i u a node1 id1 user1", "j v b node2 id2 user2")
_WEIGHT = "weight count amount value n w"
_FILLERS = {"id", "node", "name"}
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm])?(Z| ?[-+]\d\d:?\d\d)?")
_EPOCH = re.compile(r"([5-9]\d{8}|[12]\d{9})(\d{3}){0,3}([.,]\d+)?")


class Columns(NamedTuple):
    time: tuple[int, ...]
    """One column, or a date and a time of day."""
    source: int
    target: int
    weight: int | None


def words(name: str) -> list[str]:
    """
    >>> words("FromNodeId"), words("start_date"), words("Time (UTC)")
    (['from', 'node', 'id'], ['start', 'date'], ['time', 'utc'])
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def expected_log(options: LogOptions) -> Expected:
    given = {
        name.casefold() for name in (options.time, options.source, options.target, options.weight) if name
    }
    usual = set(" ".join((_TIME, *_ENDS, *_LETTER_ENDS, _WEIGHT)).split())
    telling = (_TIME_WORDS | set(" ".join(_ENDS).split())) - {"at", "an"}

    def is_name(name: str) -> bool:
        if name.casefold() in given and not name.isdecimal():
            return True
        parts = words(name)
        return "".join(parts) in usual or (bool(telling & set(parts)) and not re.search(r"[,;\t|]", name))

    return Expected(is_name, least_width=3, needs_values=True)


class _Guesser:
    def __init__(self, table: Table, taken: set[int]) -> None:
        self.table = table
        self.free = [
            at for at, values in enumerate(table.sample) if at not in taken and (values or table.names[at])
        ]
        self.words = [words(name) for name in table.names]

    def mostly(self, at: int, test: Callable[[str], object]) -> bool:
        values = self.table.sample[at]
        return 2 * sum(bool(test(value)) for value in values) > len(values)

    def dated(self, at: int) -> bool:
        return self.mostly(at, lambda value: is_date(value) and not value.isdecimal())

    def named(self, names: str, fillers: set[str]) -> list[int]:
        """The columns with the best of `names`, those without a filler word first."""
        for skipped in (set(), *({filler, "node"} for filler in sorted(fillers))):
            for name in names.split():
                found = [
                    at for at in self.free if "".join(w for w in self.words[at] if w not in skipped) == name
                ]
                if found:
                    return found
        return []

    def times(self) -> list[int]:
        if found := self.named(_TIME, set()):
            return found
        found = [at for at in self.free if self.dated(at)]
        found = found or [at for at in self.free if _TIME_WORDS & set(self.words[at])]
        found = found or [at for at in self.free if self.mostly(at, _EPOCH.fullmatch)]
        return [at for at in found if _BEGINNINGS & set(self.words[at])] or found

    def ends(self, side: int) -> list[int]:
        if found := self.named(_ENDS[side], _FILLERS):
            return found
        found = [
            at
            for at in self.free
            if set(_ENDS[side].split()) & set(self.words[at]) and not _TIME_WORDS & set(self.words[at])
        ]
        found = [at for at in found if not self.dated(at)]
        return (
            [at for at in found if {"id", "ip"} & set(self.words[at])]
            or found
            or self.named(_LETTER_ENDS[side], set())
        )

    def with_time_of_day(self, time: int) -> tuple[int, ...]:
        """The date and the time of day, where they stand in two columns."""
        if self.mostly(time, _TIME_OF_DAY.fullmatch):
            dates = [at for at in self.free if self.dated(at)]
            return (min(dates, key=lambda at: abs(at - time)), time) if dates else (time,)
        if self.dated(time) and not self.mostly(time, lambda value: ":" in value):
            for at in self.free:
                fits = set(_TIME.split()) & set(self.words[at]) or (not self.words[at] and at == time + 1)
                if fits and self.mostly(at, _TIME_OF_DAY.fullmatch):
                    return time, at
        return (time,)

    def take(self, flag: str, found: list[int]) -> int:
        if len(found) != 1:
            table = self.table
            doubt = f"it may be {' or '.join(map(table.label, found))}" if found else table.describe()
            raise ConfigError(
                f"cannot tell which column of {table.name} is the {flag}: {doubt}. "
                f"Give --{flag} with a name or a position"
            )
        self.free.remove(found[0])
        return found[0]


def find_columns(table: Table, options: LogOptions, say: Callable[[str], None]) -> Columns:
    flags = {
        "time": options.time,
        "source": options.source,
        "target": options.target,
        "weight": options.weight,
    }
    given = {flag: table.find(f"--{flag}", name) for flag, name in flags.items() if name is not None}
    if len(set(given.values())) < len(given):
        raise ConfigError(f"{', '.join('--' + flag for flag in given)} must each name another column")
    guess = _Guesser(table, set(given.values()))
    time = guess.with_time_of_day(given["time"] if "time" in given else guess.take("time", guess.times()))
    guess.free = [at for at in guess.free if at not in time]

    ends: dict[str, int] = {flag: given[flag] for flag in ("source", "target") if flag in given}
    found: dict[str, list[int]] = {
        flag: guess.ends(side) for side, flag in enumerate(("source", "target")) if flag not in ends
    }
    unnamed = [flag for flag, columns in found.items() if not columns]
    spare = [at for at in guess.free if not any(at in columns for columns in found.values())]
    if any(table.names):
        spare = [at for at in spare if table.names[at] and at not in guess.named(_WEIGHT, set())]
    if len(spare) == len(unnamed):
        found |= {flag: [at] for flag, at in zip(unnamed, spare, strict=True)}
    for flag, columns in found.items():
        ends[flag] = guess.take(flag, [at for at in columns if at in guess.free])

    weight = given.get("weight")
    said = (
        f"Columns: time is {' with '.join(map(table.label, time))}, source is {table.label(ends['source'])}, "
        f"target is {table.label(ends['target'])}; a pair's weight is "
        + ("its number of rows" if weight is None else f"its sum of {table.label(weight)}")
    )
    if weight is None and (unused := guess.named(_WEIGHT, set())):
        said += f" (to add up {table.label(unused[0])} instead, give --weight)"
    if len(given) < 4:
        say(said + ".")
    return Columns(time, ends["source"], ends["target"], weight)
