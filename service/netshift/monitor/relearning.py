"""When a stream learns, what it gathers for that, and what it takes from it."""

import numpy as np
from msgspec.structs import astuple, replace

from netshift.config.profile import Profile
from netshift.detection.charts import Layout, Memory
from netshift.detection.innovations import Evidence, weigh
from netshift.detection.scales import Offsets, learn_offsets, learn_scales
from netshift.model.families import FAMILIES
from netshift.model.learning.fit import Task, in_sample_factor, learn
from netshift.model.learning.reference import Reference, summarise
from netshift.model.seasons import plain_cycle
from netshift.monitor.filtering import Comparison, Scene, Update, residuals_at
from netshift.monitor.state import Charting, Core, Derived, Notebook, Setup, Track

# A stream learns again each time its age doubles, from this many periods at most, and at least this often.
LONGEST_REFERENCE = 240
LONGEST_WAIT = 2_000
# Episodes beyond twice the budget after which it learns again soon.
MOST_STRAIN = 3.0


def reference_length(profile: Profile) -> int:
    return max(profile.reference_periods, LONGEST_REFERENCE, 4 * (profile.season or 0))


def gather(notebook: Notebook, scene: Scene, compared: Comparison, updated: Update) -> Notebook:
    """Note this period, if it will be recent when the stream next learns."""
    profile = scene.derived.profile
    keep = reference_length(profile)
    if notebook.due is None or scene.track.seen < notebook.due - keep:
        return notebook
    if profile.learns_dynamics:
        # Stored at the full Pearson dispersion, since the part of it that counts is learned afresh.
        sampling, residuals = scene.setup.sampling, residuals_at(scene, updated.beta)
        tangent = updated.estimate.tangent
        if sampling != 1.0:
            tangent = tangent._replace(
                gradient=tangent.gradient * sampling, information=tangent.information * sampling
            )
            residuals = residuals._replace(noise=residuals.noise / sampling)
        latest = summarise(scene.period, tangent, updated.beta, residuals, scene.setup.unit)
        earlier = notebook.reference
        return replace(notebook, reference=latest if earlier is None else earlier.followed_by(latest, keep))
    rows = [values[None] for values in astuple(compared.evidence)]
    if notebook.evidence is not None:
        pairs = zip(astuple(notebook.evidence), rows, strict=True)
        rows = [np.concatenate((earlier[1 - keep :], row)) for earlier, row in pairs]
    return replace(notebook, evidence=Evidence(*rows))


def hasten(notebook: Notebook, seen: int, profile: Profile) -> Notebook:
    """Bring the next learning forward, because the model has stopped fitting."""
    if notebook.due is None:
        return notebook
    return replace(notebook, due=min(notebook.due, seen + max(profile.reference_periods, 30)), strain=0.0)


def count_episode(notebook: Notebook, opened: bool, seen: int, profile: Profile) -> Notebook:
    if not (opened or notebook.strain):
        return notebook
    strain = max(notebook.strain + opened - 2 / profile.detection.false_alarm_every, 0.0)
    return hasten(notebook, seen, profile) if strain > MOST_STRAIN else replace(notebook, strain=strain)


def study(setup: Setup, core: Core, derived: Derived, notes: list[str]) -> tuple[Setup, Core]:
    """Learn from what was gathered, and set the charts up for the next period."""
    profile, notebook, track = derived.profile, core.notebook, core.track
    past = notebook.evidence
    if notebook.reference is not None:
        setup = _notice_cycle(setup, notebook.reference, profile, notes)
        setup, track, past = _learn_dynamics(setup, track, notebook.reference, derived)
    assert past is not None
    # The first period was predicted from the weak prior alone.
    past = Evidence(*(values[1:] for values in astuple(past)))

    layout = Layout.of(profile.detection, derived.design.watches, len(derived.width))
    offsets = learn_offsets(past) if profile.adapts else None
    centred = past if offsets is None else replace(offsets, rate=0 * offsets.rate).removed_from(past)
    scales = learn_scales(centred, layout, constant_sigma=not profile.adapts, refits=profile.is_baseline)
    charting = core.charting or fresh_charts(layout.size)
    charting = replace(charting, offsets=_merged(charting.offsets, offsets), former_level=None)
    if setup.scales is None:
        notes.append(f"Learned from {track.seen} periods; monitoring starts with the next.")

    wait = min(track.seen, LONGEST_WAIT)
    notebook = replace(notebook, due=track.seen + wait)
    if not profile.adapts:
        notebook = Notebook(None)
    elif wait >= reference_length(profile):
        notebook = Notebook(notebook.due)
    return replace(setup, scales=scales), replace(core, track=track, notebook=notebook, charting=charting)


def fresh_charts(size: int) -> Charting:
    return Charting(Memory.empty(size), None, np.zeros((0, size)))


def _merged(running: Offsets | None, learned: Offsets | None) -> Offsets | None:
    """An offset that is being followed already knows the latest level better than the reference does."""
    if running is not None and learned is not None:
        kept = running.rate > 0
        learned = Offsets(
            np.where(kept, running.share, learned.share), np.where(kept, running.rate, learned.rate)
        )
    return learned if learned is not None and learned.rate.any() else None


def _learn_dynamics(
    setup: Setup, track: Track, reference: Reference, derived: Derived
) -> tuple[Setup, Track, Evidence]:
    profile, family = derived.profile, FAMILIES[setup.family]
    covariates = np.isin(np.arange(len(setup.width)), list(derived.design.covariates.values()))
    least_sampling = min(1.0, 0.1 / track.dispersion) if family.counts else 1e-4
    if not profile.adapts or profile.dispersion is not None:
        least_sampling = 1.0
    task = Task(
        setup.unit, setup.prior, covariates, setup.given, profile.season, profile.adapts, least_sampling
    )
    dynamics, season, sampling, past = learn(reference, task)

    evidence = weigh(
        family, past.ahead, past.estimate, past.residuals, derived.directions.matrix, derived.width
    )
    evidence = replace(evidence, value=evidence.value * in_sample_factor(len(reference), profile.season))
    setup = replace(setup, dynamics=dynamics, sampling=sampling)
    return setup, replace(track, belief=past.belief, season=season), evidence


def _notice_cycle(setup: Setup, reference: Reference, profile: Profile, notes: list[str]) -> Setup:
    if profile.season is not None or setup.noticed_cycle is not None:
        return setup
    length = plain_cycle(reference.estimate, reference.variance < np.square(setup.unit), reference.period)
    if length is not None:
        notes.append(
            f"The network repeats every {length} periods. Set season = {length}, or that cycle counts as "
            "noise and hides smaller changes."
        )
    return replace(setup, noticed_cycle=length)
