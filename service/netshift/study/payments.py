"""Simulated payments among accounts of unequal size, as raw events with no attributes. For the demos."""

from collections.abc import Iterator
from itertools import count

import numpy as np

ACCOUNTS, PAYMENTS_A_PERIOD = 40, 2_000
# Among the busiest, so that its silence is no chance.
SILENT_ACCOUNT = "account-2"
_NAMES = [f"account-{number}" for number in range(ACCOUNTS)]


def simulated_payments(silent: range, seed: int = 0) -> Iterator[list[dict[str, str]]]:
    """Each period's payments, without end.

    In the periods `silent`, counted from 1, one account neither pays nor is paid. Its share goes to the
    others, so the total shows nothing.
    """
    rng = np.random.default_rng(seed)
    sizes = np.sort(rng.lognormal(0, 0.7, ACCOUNTS))[::-1]
    usual = np.outer(sizes, sizes) * (1 - np.eye(ACCOUNTS))
    active = np.array([name != SILENT_ACCOUNT for name in _NAMES])
    for period in count(1):
        rates = (usual * np.outer(active, active) if period in silent else usual).ravel()
        pairs = rng.choice(len(rates), rng.poisson(PAYMENTS_A_PERIOD), p=rates / rates.sum()).tolist()
        yield [{"from": _NAMES[pair // ACCOUNTS], "to": _NAMES[pair % ACCOUNTS]} for pair in pairs]
