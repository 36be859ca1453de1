"""Whether the parts of a loaded state fit together."""

from collections.abc import Iterator

from netshift.arrays import Floats
from netshift.errors import StateError
from netshift.monitor.state import StreamState


def check_shapes(state: StreamState) -> None:
    """Checksums catch damage to one section. This catches sections that come from different states."""
    table = state.roster.table
    if any(len(values) != len(table.ids) for values in table.attributes.values()):
        raise StateError("the stored roster's columns differ in length")
    for name, array, shape in _shapes(state):
        if array.shape != shape:
            raise StateError(
                f"the stored state's parts do not fit: {name} has shape {array.shape}, not {shape}"
            )


def _shapes(state: StreamState) -> Iterator[tuple[str, Floats, tuple[int, ...]]]:
    setup, core = state.setup, state.core
    size = 1 + sum(coding.width(setup.directed) for coding in setup.codings)
    joint = 2 * size
    yield "width", setup.width, (size,)
    yield "the prior", setup.prior.variance, (size,)
    yield "the transition", setup.dynamics.transition, (joint, joint)
    yield "the offset", setup.dynamics.offset, (joint,)
    yield "the noise", setup.dynamics.noise, (joint, joint)
    yield "the transient noise", setup.dynamics.transient, (size, size)
    yield "the mean", core.track.belief.mean, (joint,)
    yield "the covariance", core.track.belief.covariance, (joint, joint)
    yield "the nodes' usual weights", core.usual, (2, len(state.roster))
    if (reference := core.notebook.reference) is not None:
        yield "the reference", reference.correlation, (size, size)
    if setup.scales is not None and core.charting is not None:
        yield "the charts' memory", core.charting.memory.smoothed, setup.scales.scale.shape
