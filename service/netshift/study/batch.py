"""Many runs of the paper's network at once, through the service's own filter with the true dynamics."""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Flags, Floats, Ints
from netshift.config.limits import Limits
from netshift.config.profile import EstimatorName, Profile
from netshift.config.terms import Term
from netshift.detection.innovations import Innovations, Scoring, innovations_of
from netshift.messages.frame import NodeTable
from netshift.model.dynamics import Dynamics, Forecast, GaussianState, forecast_beta, predict
from netshift.model.families import FAMILIES
from netshift.model.irwls import Prior
from netshift.model.kalman import Estimate, correct, estimate_with
from netshift.model.likelihood import Likelihood, Residuals
from netshift.model.refit import pooled_fit
from netshift.monitor.tracker.initialize import PRIOR_SPREAD, column_ranges
from netshift.network.cells import Observation
from netshift.network.coding import Coding
from netshift.network.design import Design
from netshift.network.roster import Roster
from netshift.study import paper

WARM_UP = 15
DYNAMICS = Dynamics.of(paper.TRANSITION * np.eye(3), paper.OFFSET, np.diag(paper.NOISE))
NO_SHIFT = np.zeros(3)


class Seen(NamedTuple):
    """One period's errors. The baselines have no `estimate`."""

    forecast: Forecast
    residuals: Residuals
    estimate: Estimate | None


class Batch:
    """Runs that share one draw of students. Each cell's total is drawn whole, which is exact."""

    def __init__(
        self,
        family: paper.CountFamily,
        estimator: EstimatorName,
        students: tuple[Ints, Ints],
        runs: int,
        seed: list[int],
    ) -> None:
        table = NodeTable(
            [str(at) for at in range(paper.NODES)],
            {"age": students[0].tolist(), "member": students[1].tolist()},
        )
        self.profile = Profile(estimator=estimator)
        codings = [Coding(Term.parse(term)) for term in paper.TERMS]
        design = Design(Roster(table), codings, self.profile, Limits(), group_by=())
        assert design.table is not None
        self.cells, self.family = design.table.cells, FAMILIES[family]
        self.width = column_ranges(Observation((), self.cells.rows))
        self.scoring = Scoring(self.family, np.eye(3), self.width, plain=False)
        self.prior = Prior(paper.MEAN, np.square(PRIOR_SPREAD / self.width))
        self.rng = np.random.default_rng(seed)
        self.state = self.rng.normal(paper.MEAN, np.sqrt(paper.STATIONARY_VARIANCE), (runs, 3))
        self.gaussian = GaussianState.about(
            np.tile(paper.MEAN, (runs, 1)), np.diag(paper.STATIONARY_VARIANCE)
        )
        self.window: list[Floats] = []

    def warm_up(self) -> Seen:
        """Let the filter, or the baseline's window, settle before any chart starts."""
        for _ in range(WARM_UP - 1):
            self.step()
        return self.step()

    def keep(self, runs: Ints | Flags) -> None:
        """Drop, or repeat, runs."""
        self.state = self.state[runs]
        self.gaussian = GaussianState(self.gaussian.mean[runs], self.gaussian.covariance[runs])
        self.window = [total[runs] for total in self.window]

    def step(self, shift: Floats = NO_SHIFT, kind: paper.ShiftKind = "level", since: int = 0) -> Seen:
        self.state, beta = paper.move(self.state, self.rng, shift, kind, since)
        mean, pairs = self.family.mean(beta @ self.cells.rows), self.cells.pairs
        bernoulli = self.family.binary
        total = (
            self.rng.binomial(pairs.astype(np.int64), mean) if bernoulli else self.rng.poisson(pairs * mean)
        )
        return self.observe(total.astype(np.float64))

    def observe(self, total: Floats) -> Seen:
        """Take in each run's weight in each cell."""
        likelihood = Likelihood(
            self.family, Observation((self.cells._replace(total=total),), self.cells.rows)
        )
        gaussian = self.gaussian if self.profile.is_baseline else predict(self.gaussian, DYNAMICS)
        forecast = forecast_beta(gaussian, DYNAMICS.transient)
        residuals = likelihood.residuals(forecast.beta)
        if not self.profile.is_baseline:
            estimate = estimate_with(self.profile.estimator, forecast, likelihood, self.prior)
            self.gaussian = correct(gaussian, forecast, estimate)
            return Seen(forecast, residuals, estimate)
        earlier = [self.cells._replace(total=past) for past in self.window]
        fit = pooled_fit(likelihood, earlier, forecast.beta, self.prior)
        self.gaussian = GaussianState.about(fit.beta, fit.covariance)
        if self.profile.estimator == "sliding":
            self.window = [*self.window, total][1 - self.profile.window :]
        return Seen(forecast, residuals, None)

    def innovations(self, seen: Seen) -> Innovations:
        assert seen.estimate is not None
        return innovations_of(self.scoring, seen.forecast, seen.estimate, seen.residuals)
