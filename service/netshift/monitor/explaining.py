"""Why a tracker's charts signalled: causes whose figures bear them out, the onset, and the sentence."""

from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from netshift.arrays import Flags, Floats, to_correlation
from netshift.detection.diagnosis.account import Account, severity_of
from netshift.detection.diagnosis.causes import (
    NodeWeights,
    date_onset,
    node_causes,
    rank,
    side,
    straying_nodes,
)
from netshift.detection.diagnosis.figures import Figures, tally
from netshift.detection.diagnosis.sentence import firing_sentence, moment, short, where
from netshift.detection.innovations import covariance_of
from netshift.messages.outputs import Cause
from netshift.monitor.tracker.filtering import StepContext
from netshift.monitor.tracker.intervening import Monitored
from netshift.network import attributes
from netshift.network.contrasts import Contrast
from netshift.network.labels import node_labels


class Explained(NamedTuple):
    account: Account
    over: dict[str, Flags]  # for each chart, the members that signal and pass `direction` and `min_change`
    subject: Contrast | str  # the first cause's contrast, or its watch
    focus: list[str]  # the nodes that show it best


def explain(
    context: StepContext, monitored: Monitored, noun: str, weights: Callable[[float], NodeWeights] | None
) -> Explained | None:
    """None if the profile wants none of what signals. `weights` gives the nodes' figures at an expected total."""
    derived, look, family = context.derived, monitored.look, context.likelihood.family
    bank, (_, forecast, estimate, residuals, _) = derived.bank, look.step
    information = estimate.linearization.information
    figures = _figures(context, forecast.beta, information[0] / max(information[0, 0], 1e-300), monitored)
    # A sudden change began with its run of outliers, whatever leaned the same way before.
    evidence, since = (look.inputs.scores, monitored.run) if monitored.run else date_onset(monitored.recent)
    absolute, relative, rescaled = figures.supporting(evidence, family.signed)
    allowed, over = _allowed(context, monitored, figures, absolute, relative)
    if not over:
        return None

    correlation = to_correlation(covariance_of(derived.scoring, forecast, estimate, residuals))
    members, whole = rank(evidence, correlation, allowed), bank.subsets
    total = max(evidence[0], evidence[whole], key=abs)
    if (
        not members
        or abs(evidence[0]) > abs(evidence[members[0]])
        or (members[0] != whole and not relative[members[0]] and figures.is_network_wide(members[0], total))
    ):
        evidence = np.where(np.arange(bank.size) == whole, total, evidence)
        members = rank(evidence, correlation, allowed, whole)
    watches = {
        1 + at
        for name, flags in over.items()
        if bank.charts[name].block == "watches"
        for at in np.flatnonzero(flags).tolist()
    }
    members = sorted(
        {*members, *watches},
        key=lambda at: (at != whole or members[0] != whole, -round(abs(evidence[at]), 6), at),
    )

    subjects: list[Contrast | str] = ["", *derived.profile.watch, *derived.contrasts.labels]
    expected, periods = np.where(relative, rescaled, figures.expected), 1 if monitored.run else since
    causes = [
        _cause(
            context, monitored, subjects[at], at, figures._replace(expected=expected), evidence[at], periods
        )
        for at in members
    ]
    lead, first, focus = members[0], causes[0], []
    sign = 1.0 if first.direction == "up" else -1.0
    if weights is not None:
        nodes, roster = (
            weights(figures.observed[0] if relative[lead] else figures.expected[0]),
            derived.roster,
        )
        ends = _ends_of(context, subjects[lead])
        ends = ends if len(nodes.observed) == 2 else ends.any(0, keepdims=True)
        causes += node_causes(roster.table.ids, node_labels(roster, derived.profile.label), nodes, ends, sign)
        focus = straying_nodes(roster.table.ids, nodes, ends, sign)

    now, length = context.moment.time, context.moment.interval.seconds if context.moment.interval else 0
    if since <= len(monitored.times):
        onset = now - timedelta(seconds=monitored.times[-1] - monitored.times[-since])
    else:
        onset = now - timedelta(seconds=(since - 1) * length)
    summary = firing_sentence(
        noun,
        causes,
        family,
        bool(relative[lead]),
        moment(onset, context.moment.timezone) if onset < now else None,
    )
    severity = (
        "critical"
        if context.empty and first.direction == "down"
        else severity_of(first, max(abs(figures.observed[0]), abs(figures.expected[0])))
    )
    account = Account(
        f"{first.name} {first.direction}", summary, causes, onset, severity, bool(monitored.run), False
    )
    return Explained(account, over, subjects[lead], focus)


def _figures(context: StepContext, beta: Floats, centre: Floats, monitored: Monitored) -> Figures:
    """With the intercept and covariates as the whole network, and a watch's standing bias in what it expects."""
    derived, bias = context.derived, monitored.charts.bias
    observed, expected, is_set = tally(context.likelihood, beta, derived.contrasts.matrix, centre)
    everything = derived.bank.subsets + np.array([0, *derived.design.covariates.values()])
    observed[everything], expected[everything] = observed[0], expected[0]
    if bias is not None and context.likelihood.family.counts:
        expected[1 : len(bias.share)] *= np.maximum(1 + bias.share[1:], 0.0)
    return Figures(observed, expected, is_set)


def _allowed(
    context: StepContext, monitored: Monitored, figures: Figures, absolute: Flags, relative: Flags
) -> tuple[Flags, dict[str, Flags]]:
    """The members that may be named as causes, and for each chart that still signals, those that make it."""
    detection, bank, limits = context.derived.profile.detection, context.derived.bank, context.model.limits
    assert limits is not None
    allowed, wanted = absolute | relative, np.ones(bank.size, bool)
    if detection.direction != "both" or detection.min_change:
        allowed = wanted = absolute & [
            detection.wants(*pair)
            for pair in zip(figures.observed.tolist(), figures.expected.tolist(), strict=True)
        ]
    scores = monitored.look.reading.scores
    over = {
        name: (abs(scores[name]) >= limits.used[name]) & wanted[bank.members(name)]
        for name in monitored.look.signals
    }
    return allowed & (np.arange(bank.size) > 0), {name: flags for name, flags in over.items() if flags.any()}


def _cause(
    context: StepContext,
    monitored: Monitored,
    subject: Contrast | str,
    member: int,
    figures: Figures,
    evidence: float,
    periods: int,
) -> Cause:
    """Its direction is that of its figures, which is the evidence's for any that was allowed."""
    observed, expected, std_error = (
        figures.observed.item(member),
        figures.expected.item(member),
        monitored.look.net.std_error[member],
    )
    position, change = member - context.derived.bank.subsets, None
    if position >= 0 and std_error > 1e-100:
        assert context.model.scales is not None
        change = float(evidence / periods**0.5 * context.model.scales.scale[member] / std_error)
    is_watch = isinstance(subject, str)
    return Cause(
        name=subject if isinstance(subject, str) else subject.name,
        kind="coefficient" if not is_watch and position < context.derived.design.size else "group",
        direction=side(observed - expected or evidence),
        size=abs(evidence),
        change=change,
        observed=observed,
        expected=expected,
        label=f"in watch {short(subject)}"
        if isinstance(subject, str)
        else where(subject, context.model.directed, bool(figures.is_set[member])),
    )


def _ends_of(context: StepContext, subject: Contrast | str) -> Flags:
    """The nodes that can send and receive within a cause: (2, nodes)."""
    roster = context.derived.roster
    ends = np.ones((2, len(roster)), dtype=bool)
    if isinstance(subject, str):
        watch = context.derived.profile.watch[subject]
        return np.array([attributes.matching(roster, end) > 0 for end in (watch.source, watch.target)])
    if subject.term is not None and subject.ends:
        labels = np.array(attributes.labels(roster, subject.term.attributes[0]), dtype=object)
        if subject.term.kind != "target":
            ends[0] = labels == subject.ends[0]
        if subject.term.kind != "source":
            ends[1] = labels == subject.ends[-1]
    return ends
