"""The network that Gahrooei and Paynabar simulate: 50 students, their ages, and five members of a club."""

from typing import Literal

import numpy as np

from netshift.arrays import Floats, Ints

CountFamily = Literal["bernoulli", "poisson"]
ShiftKind = Literal["level", "offset", "once"]

NODES, MEMBERS = 50, 5
TERMS = ["absdiff(age)", "any(member)"]
TRANSITION = 0.7
OFFSET = np.array([-0.6, 0.03, 0.0])
NOISE = np.array([0.01, 0.0001, 0.05])
MEAN = OFFSET / (1 - TRANSITION)
STATIONARY_VARIANCE = NOISE / (1 - TRANSITION**2)


def draw_students(rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Ages, and 1 for the members."""
    return rng.integers(20, 41, NODES), (np.arange(NODES) < MEMBERS).astype(np.int64)


def shift_of(scenario: int, delta: float) -> Floats:
    """Scenario 1 lowers the age coefficient by `delta` sigmas. Scenario 2 raises the members'."""
    shift = np.zeros(3)
    shift[scenario] = (-1 if scenario == 1 else 1) * delta * np.sqrt(NOISE[scenario]) / (1 - TRANSITION)
    return shift


def move(
    state: Floats, rng: np.random.Generator, shift: Floats, kind: ShiftKind, since: int
) -> tuple[Floats, Floats]:
    """The next state, and the beta that the network is drawn from. `since` is 1 in the change's first period.

    A shift in `level` stands beside the state. One in `offset` enters it each period, and `once` a
    single time.
    """
    state = TRANSITION * state + OFFSET + rng.normal(0, np.sqrt(NOISE), state.shape)
    if (kind == "offset" and since >= 1) or (kind == "once" and since == 1):
        state = state + shift
    return state, state + shift if kind == "level" and since >= 1 else state
