"""From what the layers saw in a period to its chart readings, its episode and its alarm."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from netshift.config.profile import Profile
from netshift.detection.diagnosis.account import Account
from netshift.detection.diagnosis.causes import NodeWeights
from netshift.detection.episodes import Episode, fire, news_first, stayed_quiet, went_on
from netshift.messages.outputs import Alarm
from netshift.monitor.explaining import Explained, explain
from netshift.monitor.layers import Layers
from netshift.monitor.picturing import pictures
from netshift.monitor.result import chart_readings, nearer, paper_fields
from netshift.monitor.sharing import is_local, share_accounts, usual_weights
from netshift.monitor.tracker.tracking import Tracked
from netshift.periods.calendar import Moment
from netshift.shares.explain.expectations import node_expectations

# A finding about particular nodes leads an alarm if it has this part of the change in volume.
_EXPLAINS = 0.5
# The kinds of day that a note points out, when they signal in two months running.
_SUGGESTED = ("month_end", "month_start")
# Many public holidays fall on such days, and then the term would be the wrong remedy.
_OR_HOLIDAYS = ' If those days were public holidays, set holidays to your country instead, such as "DE".'


class Outcome(NamedTuple):
    fields: dict[str, Any]  # of the result
    episode: Episode | None
    alarm: Alarm | None
    of_volume: bool  # whether a chart on volume signalled


def judge(layers: Layers, episode: Episode | None, stream: str) -> Outcome:
    """`episode` is the one that was open before this period."""
    volume, activity, shares = layers.volume, layers.activity, layers.shares
    moment, paper = volume.context.moment, paper_fields(volume)
    explained = _explained(volume, volume.context.likelihood.family.noun, layers)
    if explained and shares and not shares.findings and _is_of_total(explained) and is_local(shares, volume):
        explained = None
    charts, watches = chart_readings(volume, explained, paper)
    accounts = [explained.account] if explained else []
    if activity is not None and (counted := _explained(activity, "The number of active pairs", None)):
        charts = list(map(nearer, charts, chart_readings(activity, counted, paper_fields(activity))[0]))
        cause = counted.account.causes[0].model_copy(update={"name": "active pairs", "kind": "group"})
        accounts.insert(0, replace(counted.account, key=f"{cause.name} {cause.direction}", causes=[cause]))
    of_volume = bool(accounts)
    if shares is not None:
        charts += [reading._asdict() for reading in shares.readings]
        accounts = _in_order(accounts, share_accounts(shares, volume)) if shares.findings else accounts
    charts += watches
    fields = paper | {"charts": charts, "alarm": bool(accounts)}

    alarm = None
    if accounts:
        names = [chart["name"] for chart in charts if chart["signal"]]
        if news := news_first(episode, names, accounts):
            groups, network = pictures(volume, layers.graph, explained, shares, layers.communities, news)
            totals = {
                "observed": float(volume.step.residuals.observed),
                "expected": float(volume.step.residuals.expected),
            }
            episode, alarm = fire(
                episode,
                names,
                news,
                stream=stream,
                time=moment.time,
                timezone=moment.timezone,
                groups=groups,
                network=network,
                **totals,
            )
        elif episode is not None:
            episode = went_on(episode, accounts)
    if episode is not None and not layers.muted:
        episode = _with_what_stayed(episode, layers)
        if not accounts:
            episode, alarm = stayed_quiet(
                episode,
                moment.time,
                volume.context.derived.profile.detection.resolve_after,
                volume.context.empty,
            )
    return Outcome(fields, episode, alarm, of_volume)


def _is_of_total(explained: Explained) -> bool:
    return not isinstance(explained.subject, str) and explained.subject.term is None


def _explained(tracked: Tracked, noun: str, layers: Layers | None) -> Explained | None:
    if tracked.monitored is None or not tracked.monitored.look.signals:
        return None
    return explain(
        tracked.context, tracked.monitored, noun, None if layers is None else partial(_node_weights, layers)
    )


def _node_weights(layers: Layers, total: float) -> NodeWeights:
    if layers.shares is not None:
        return NodeWeights(*node_expectations(layers.shares.scene, total))
    assert layers.usual is not None
    return usual_weights(layers.usual, layers.graph, layers.volume, total)


def _in_order(of_volume: list[Account], local: list[Account]) -> list[Account]:
    """One pair's flood is told as that, though it raises the total too. A holiday is told as the total's."""
    explains = [
        account
        for account in local
        if of_volume and account.excess / (of_volume[0].excess or 1e300) >= _EXPLAINS
    ]
    return [*explains, *of_volume, *(account for account in local if account not in explains)]


def _with_what_stayed(episode: Episode, layers: Layers) -> Episode:
    """A change counts for the episode in which it was taken in, and for no later one."""
    for name, tracked in (("volume", layers.volume), ("activity", layers.activity)):
        if tracked is not None and tracked.monitored is not None:
            change = tracked.monitored.charts.change
            if change is not None and change.age == 0:
                episode = episode.following(name)
            episode = episode.noting(name, tracked.monitored.stayed)
    return episode.following("shares") if layers.shares is not None and layers.shares.absorbed else episode


def suggest_calendar(
    earlier: tuple[tuple[str, int], ...], moment: Moment, terms: list[str], profile: Profile, notes: list[str]
) -> tuple[tuple[str, int], ...]:
    """After a signal, note a kind of day that signalled last month too. Gives each kind's last such month."""
    months = dict(earlier)
    for name in _SUGGESTED:
        if moment.per_day and moment.holds(name) and (term := f"calendar({name})") not in terms:
            day = next(moment.days())
            if months.get(name) == (month := 12 * day.year + day.month) - 1:
                listed = ", ".join(f'"{text}"' for text in [*terms, term])
                notes.append(
                    f"The {name.replace('_', ' ')} has signalled two months running. "
                    f"If that is usual, set terms = [{listed}]."
                    + ("" if profile.holidays or profile.is_baseline else _OR_HOLIDAYS)
                )
            months[name] = month
    return tuple(months.items())
