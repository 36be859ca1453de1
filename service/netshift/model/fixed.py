"""The configured dynamics as arrays of the model's size."""

from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats, Ints, rearranged, rearranged_square
from netshift.config.profile import DynamicsConfig, Matrix, Vector
from netshift.errors import SnapshotError, quoted


class FixedDynamics(Struct, frozen=True):
    """F, xi and Q; None where it is to be learned."""

    transition: Floats | None
    offset: Floats | None
    noise: Floats | None

    @property
    def nothing(self) -> bool:
        return self.transition is None and self.offset is None and self.noise is None

    def resized(self, origin: Ints, noise: Floats) -> "FixedDynamics":
        """New coefficients follow a random walk."""
        return FixedDynamics(
            None if self.transition is None else rearranged_square(self.transition, origin, 1.0),
            None if self.offset is None else rearranged(self.offset, origin),
            None if self.noise is None else rearranged_square(self.noise, origin, noise),
        )


class Configured(NamedTuple):
    fixed: FixedDynamics
    initial_beta: Floats | None
    initial_covariance: Floats | None

    @classmethod
    def read(cls, config: DynamicsConfig, names: list[str]) -> Self:
        size = len(names)
        for key, length in config.sizes.items():
            if length != size:
                raise SnapshotError(
                    f"dynamics.{key} has {length} entries, but the model has {size} coefficients: "
                    f"{quoted(', '.join(names), 300)}",
                    "model",
                )
        fixed = FixedDynamics(
            _matrix(config.transition, size), _vector(config.offset, size), _matrix(config.noise, size)
        )
        return cls(fixed, _vector(config.initial_beta, size), _matrix(config.initial_covariance, size))


def _vector(value: Vector | None, size: int) -> Floats | None:
    return None if value is None else np.zeros(size) + np.array(value)


def _matrix(value: Matrix | None, size: int) -> Floats | None:
    if value is None:
        return None
    array = np.array(value, dtype=np.float64)
    return array if array.ndim == 2 else np.eye(size) * array
