"""The layer's array types, and pairs as single integers.

Its arrays are as long as the network is large, so they have single precision. A constant that meets one is
made by `single`, since NumPy takes twice as long over a Python number.
"""

import numpy as np
from numpy.typing import NDArray

from netshift.arrays import Flags, Ints

Singles = NDArray[np.float32]

_SHIFT, _LOW = np.array(32), np.array(2**32 - 1)


def single(value: float) -> Singles:
    return np.array(value, np.float32)


ZERO, ONE = single(0), single(1)
# Added to a divisor that may be zero. A weight divided by it still fits single precision.
TINY = single(1e-12)


def pair_keys(source: Ints, target: Ints) -> Ints:
    """One integer for each pair, in the order of source and then target."""
    return source << _SHIFT | target


def pair_ends(keys: Ints) -> tuple[Ints, Ints]:
    return keys >> _SHIFT, keys & _LOW


def sums(groups: Ints, values: Singles, count: int) -> Singles:
    """The sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float32)


def find(keys: Ints, wanted: Ints) -> tuple[Ints, Flags]:
    """Where each wanted key stands, or would stand, among sorted keys; and whether it is there."""
    at = keys.searchsorted(wanted)
    return at, keys.take(at, mode="clip") == wanted if len(keys) else np.zeros(len(wanted), bool)


def heaviest(values: Singles, count: int) -> Ints:
    """The positions of the `count` largest values, largest first. Of equal values, the first comes first."""
    if len(values) > count:
        (near,) = (values >= np.partition(values, -count)[-count]).nonzero()
        return near[np.argsort(-values[near], kind="stable")[:count]]
    return np.argsort(-values, kind="stable")
