"""Networks as a bare list of edges between numbered nodes for each period, and the monitor's step for one."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

import numpy as np
from xxhash import xxh3_128_digest

from netshift.config.limits import Limits
from netshift.config.profile import Profile
from netshift.errors import ConfigError, quoted
from netshift.messages.decode import decode_snapshot
from netshift.messages.frame import Frame
from netshift.monitor.state import StreamState
from netshift.monitor.step import Step, advance
from netshift.network.graph import Pairs, build_graph
from netshift.network.roster import EMPTY_ROSTER

_START, _NOW = datetime(1970, 1, 5, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)
_LIMITS = Limits()


def step_through(state: StreamState | None, period: int, edges: Pairs, profile: Profile) -> Step:
    """The monitor's step for a period. Each counts as a day, so cycles are found or set in periods."""
    digest = xxh3_128_digest(np.array(edges, np.float64).tobytes())
    frame = Frame("study", _START + timedelta(days=period), digest, *edges, interval="1d")
    return advance(state, frame, profile, _LIMITS, _NOW)


def read_edge_lists(snapshots: Iterable[bytes], limits: Limits) -> tuple[str, list[Pairs]]:
    """The id of the snapshots' one stream, and their edges, without the nodes' attributes."""
    stream, roster, periods, profile = "", EMPTY_ROSTER, [], Profile()
    for snapshot in snapshots:
        frame = decode_snapshot(snapshot, limits)
        if frame.stream != (stream := stream or frame.stream):
            raise ConfigError(
                f"a study takes one stream, not both {quoted(stream)} and {quoted(frame.stream)}"
            )
        bare = Frame(frame.stream, frame.time, frame.digest, frame.source, frame.target, frame.weight)
        roster, edges, *_ = build_graph(bare, roster, profile, limits)
        periods.append(edges)
    return stream, periods
