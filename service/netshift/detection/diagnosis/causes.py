"""Ranking the causes of a signal, and dating its onset."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from netshift.arrays import Flags, Floats
from netshift.messages.outputs import Cause

MOST_CAUSES = 5
MOST_NODES = 5
WORTH_NAMING = 2.5


class Finding(NamedTuple):
    error: int  # which of the N
    evidence: float  # signed, in standard deviations
    mean_score: float


def side(amount: float) -> Literal["up", "down"]:
    return "up" if amount > 0 else "down"


def rank(recent: Floats, correlation: Floats, signalling_watches: Sequence[int]) -> tuple[list[Finding], int]:
    """The findings, best first, and the number of periods since the onset, this one included.

    `recent` is (periods, N) scores, latest last. The onset and the first finding maximise the likelihood of
    a step (Willsky and Jones, 1976). A further one must stand out with the earlier ones accounted for,
    because one change moves the scores of all the coefficients that are correlated with it.
    """
    lengths = np.arange(1, len(recent) + 1)[:, None]
    sums = recent[::-1].cumsum(0) / np.sqrt(lengths)
    sums[:, 0] = 0.0
    since = int(np.abs(sums).max(1).argmax())
    evidence = sums[since]

    chosen: list[int] = []
    left, shared = evidence.copy(), correlation.copy()
    while len(chosen) < MOST_CAUSES:
        unexplained = np.diag(shared)
        strength = np.abs(left) / np.sqrt(np.maximum(unexplained, 0.25)) * (unexplained > 0.05)
        strength[0] = -1.0
        # Rounding lets the earlier, plainer one of two identical directions win.
        best = int(np.round(strength, 6).argmax())
        if chosen and strength[best] < WORTH_NAMING:
            break
        if not chosen or (abs(evidence[best]) > 1 and left[best] * evidence[best] > 0):
            chosen.append(best)
        along = shared[best] / shared[best, best]
        left, shared = left - along * left[best], shared - np.outer(along, shared[best])
    chosen += [watch for watch in signalling_watches if watch not in chosen]
    chosen.sort(key=lambda error: -round(abs(evidence[error]), 6))
    root = float(np.sqrt(since + 1))
    return [
        Finding(error, float(evidence[error]), float(evidence[error]) / root) for error in chosen
    ], since + 1


def node_causes(
    ids: Sequence[str], observed: Floats, expected: Floats, candidates: Flags, sign: float, variance: Floats
) -> list[Cause]:
    """The nodes that stand out in an excess (`sign` 1) or a shortfall (-1).

    The arrays are (2, nodes), for weight sent and received. The side on which the change is more
    concentrated tells whose it is: one sender who writes to fifty is one cause, not fifty.
    """
    excess = np.maximum(sign * (observed - expected), 0.0) * candidates
    shares = excess / np.maximum(excess.sum(1, keepdims=True), 1e-300)
    sizes = excess / np.sqrt(variance)
    end = int((np.square(excess).sum(1)).argmax())
    return [
        Cause(
            name=ids[node],
            kind="node",
            direction=side(sign),
            size=float(sizes[end, node]),
            observed=float(observed[end, node]),
            expected=float(expected[end, node]),
            share=float(shares[end, node]),
        )
        for node in np.argsort(-excess[end], kind="stable")[:MOST_NODES].tolist()
        if shares[end, node] >= 0.1 and sizes[end, node] >= WORTH_NAMING
    ]
