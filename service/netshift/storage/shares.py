"""The layer of shares in format 2: a checkpoint of its memory, and a journal of the periods since.

The records are frozen: a change to one needs a new format. Loading replays the journal.
"""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from netshift.errors import StateError
from netshift.shares.advance import advance
from netshift.shares.checks import memory_fault, period_fault
from netshift.shares.journal import SharesState, first_state, next_state
from netshift.shares.period import Period
from netshift.shares.state import Memory
from netshift.storage.sections import Record, decode, encode, recast

PREFIX = "shares/"
_CHECKPOINT, _ENTRY = PREFIX + "memory", PREFIX + "period/{}"

Array = np.ndarray
Natural = Annotated[int, Meta(ge=0, lt=2**62)]
Rate = Annotated[float, Meta(ge=0, le=1)]


class _Pool(Record, frozen=True):
    squares: Array
    counts: Array
    variances: Array


class _Seasons(Record, frozen=True):
    nodes: Array
    sums: dict[Natural, tuple[Array | None, ...]]


class _Nodes(Record, frozen=True):
    amount: Array
    exposure: Array
    own: Array
    trend: Array
    pool: _Pool
    seasons: _Seasons


class _Pairs(Record, frozen=True):
    keys: Array
    amount: Array
    own: Array
    trend: Array
    pool: _Pool


class _Baseline(Record, frozen=True):
    mean: float
    variance: Annotated[float, Meta(ge=0)]
    trend: float


class _Structure(Record, frozen=True):
    usual: Array
    seen: Array
    baselines: tuple[_Baseline, _Baseline]
    settled: Natural
    signalled: Natural


class _History(Record, frozen=True):
    values: Array
    latest: Array
    limits: tuple[Annotated[float, Meta(gt=0)], ...]
    rates: tuple[Rate, Rate, Rate] | None


class _Hold(Record, frozen=True):
    periods: Natural
    burst: tuple[float, ...]


class _Shift(Record, frozen=True):
    change: float
    until: Natural


class _Holds(Record, frozen=True):
    held: dict[Natural, _Hold]
    shifts: dict[Natural, _Shift]


class _Memory(Record, frozen=True):
    directed: bool
    age: Natural
    unit: Annotated[float, Meta(gt=0)]
    nodes: _Nodes
    pairs: _Pairs
    structure: _Structure
    communities: Array
    history: _History
    node_holds: _Holds
    pair_holds: _Holds
    remixed: bool


class _Checkpoint(Record, frozen=True):
    serial: Natural
    memory: _Memory


class _Rules(Record, frozen=True):
    directed: bool
    rates: tuple[Rate, Rate, Rate]
    patience: Natural


class _Period(Record, frozen=True):
    nodes: Natural
    moved: Array | None
    keys: Array
    weights: Array
    phases: tuple[tuple[Natural, Natural], ...]
    rules: _Rules
    mix: Literal["steady", "changed", "scaled", "returned"]


def dump_shares(state: SharesState | None, since: SharesState | None = None) -> dict[str, bytes | None]:
    """The sections that differ from those of `since`. None deletes one."""
    if state is since:
        return {}
    if state is not None and since is not None:
        steps = state.serial - since.serial
        if 0 < steps <= len(state.journal) and state.journal[-steps].parent is since.identity:
            added = enumerate(state.journal[-steps:], since.serial + 1)
            return {_ENTRY.format(serial): encode(recast(entry.period, _Period)) for serial, entry in added}
    sections: dict[str, bytes | None] = {}
    if since is not None:
        sections = {_ENTRY.format(since.serial - back): None for back in range(len(since.journal))}
    sections[_CHECKPOINT] = (
        None if state is None else encode(_Checkpoint(state.serial, recast(state.memory, _Memory)))
    )
    return sections


def load_shares(sections: Mapping[str, bytes], since: SharesState | None = None) -> SharesState | None:
    """The reverse; None where there is no section of this layer. Raises StateError unless they are whole.

    `since`, if given, was loaded from some of these same sections, and is not loaded again.
    """
    count = sum(name.startswith(PREFIX) for name in sections)
    if not count:
        return None
    state = since or _from_checkpoint(sections)
    for serial in range(state.serial + 1, state.serial - len(state.journal) + count):
        period = recast(decode(sections, _ENTRY.format(serial), _Period), Period)
        _refuse(_ENTRY.format(serial), period_fault(period, state.memory))
        state = next_state(state, period, advance(state.memory, period).memory, may_cut=False)
    return state


def _from_checkpoint(sections: Mapping[str, bytes]) -> SharesState:
    checkpoint = decode(sections, _CHECKPOINT, _Checkpoint)
    memory = recast(checkpoint.memory, Memory)
    _refuse(_CHECKPOINT, memory_fault(memory))
    return first_state(memory, checkpoint.serial)


def _refuse(name: str, fault: str | None) -> None:
    if fault:
        raise StateError(f"the stored state's {name} section is damaged: {fault}")
