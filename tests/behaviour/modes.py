"""Streams that between them pass through everything a stream can be in the middle of, with their profiles."""

from tests.behaviour.traffic import DAY, HOUR, MONDAY, daylight, during, every, roster, traffic, working_week


def eventful(family):
    """A week, a holiday, a step, an outage, a trend, a covariate and a change of roster."""
    changes = during({range(38, 46): 0.4, range(50, 53): 0})
    level = lambda at, time: working_week(time) * changes(at) * 1.03 ** max(at - 54, 0)  # noqa: E731
    snapshots = traffic(
        every(DAY, 72, MONDAY + 60 * DAY), level, family=family, size=9 if family == "poisson" else 15
    )
    snapshots[33]["covariates"], snapshots[48]["nodes"] = {"offer": 1}, roster(17)
    return snapshots


MODES = {
    "calendar": (
        eventful("poisson"),
        {"holidays": "DE", "mute": [{"from": "2023-04-12", "until": "2023-04-14"}]},
    ),
    "gamma": (eventful("gamma"), {"terms": ["same(team)", "calendar(month_end)"]}),
    "gaussian": (eventful("gaussian"), {"detection": {"charts": ["residual", "spike"], "direction": "down"}}),
    "community": (eventful("bernoulli"), {"terms": ["pair(community)"], "directed": False}),
    "hours": (
        traffic(every(HOUR, 110, MONDAY + 80 * DAY), lambda at, time: daylight(time) * (at != 90), size=6),
        {"timezone": "Europe/Berlin"},
    ),
}
