"""From format 1's records to format 2's."""

import numpy as np

from netshift.storage import v1, v2

# Format 1 marks a chart that is off by this limit.
_OFF = 1e300


def model_from_1(setup: v1.Setup) -> v2.Model:
    return v2.Model(
        setup.settings,
        setup.family,
        setup.directed,
        setup.codings,
        setup.scale,
        setup.width,
        setup.prior,
        setup.given,
        setup.dynamics,
        setup.blank,
        setup.sampling,
        setup.scales,
        None if setup.panel is None else _limits(setup.panel),
        setup.noticed_cycle,
    )


def _limits(panel: v1.Panel) -> v2.ChartLimits:
    half = panel.layout.watches + 2
    places = {"residual": 0, "coefficients": half - 1, "spike": 2 * half - 1}
    if panel.layout.watches:
        places |= {"watches": 1, "watch spikes": half + 1}
    normal, used = (
        {name: float(limits[at]) for name, at in places.items() if limits[at] < _OFF}
        for limits in (panel.normal_limits, panel.limits)
    )
    return v2.ChartLimits(normal, used, panel.periods)


def core_from_1(core: v1.Core, watches: int) -> v2.Core:
    track, notebook, past = core.track, core.notebook, core.notebook.evidence
    return v2.Core(
        core.stream,
        core.cadence,
        v2.FilterState(track.belief, track.dispersion, track.seen, track.season, track.window),
        v2.LearningBuffer(
            notebook.due,
            notebook.reference,
            None if past is None else v2.Innovations(past.value, past.spread, past.skew, past.level),
            notebook.strain,
        ),
        None if core.charting is None else _charts(core.charting, watches),
        core.usual,
        core.episode,
    )


def _charts(old: v1.Charting, watches: int) -> v2.ChartState:
    ewma = np.array([old.memory.smoothed, old.memory.variance])
    states = dict(
        zip(("residual", "watches", "coefficients"), np.split(ewma, [1, 1 + watches], axis=1), strict=True)
    )
    return v2.ChartState(
        states, old.offsets, old.recent, old.recent_times, old.streak, old.former_level, old.former_until
    )
