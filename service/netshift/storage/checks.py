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
    model, core = state.volume.model, state.volume
    size = 1 + sum(coding.width(model.directed) for coding in model.codings)
    joint = 2 * size
    yield "width", model.column_range, (size,)
    yield "the prior", model.prior.variance, (size,)
    yield "the transition", model.dynamics.transition, (joint, joint)
    yield "the offset", model.dynamics.offset, (joint,)
    yield "the noise", model.dynamics.noise, (joint, joint)
    yield "the transient noise", model.dynamics.transient, (size, size)
    yield "the mean", core.filter.gaussian.mean, (joint,)
    yield "the covariance", core.filter.gaussian.covariance, (joint, joint)
    yield "the nodes' usual weights", state.usual, (2, len(state.roster))
    if (reference := core.buffer.reference) is not None:
        yield "the reference", reference.correlation, (size, size)
    if model.scales is not None and core.charts is not None:
        yield (
            "the charts' memory",
            core.charts.recent,
            (len(core.charts.recent_times), len(model.scales.scale)),
        )
