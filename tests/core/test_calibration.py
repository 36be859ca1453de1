"""The service's limits against run lengths worked out another way."""

import numpy as np
import pytest
from scipy.stats import norm

from netshift.config.profile import DetectionConfig
from netshift.detection.calibration import calibrate
from netshift.detection.charts.bank import bank_for


def bank(contrasts, **detection):
    return bank_for(DetectionConfig(**detection), 0, contrasts)


def ewma_run_length(width, smoothing, states=201):
    """Brook and Evans's Markov chain, for fixed limits."""
    limit = width * np.sqrt(smoothing / (2 - smoothing))
    edges = np.linspace(-limit, limit, states + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    moves = np.diff(norm.cdf((edges - (1 - smoothing) * middles[:, None]) / smoothing), axis=1)
    return np.linalg.solve(np.eye(states) - moves, np.ones(states))[states // 2]


@pytest.mark.parametrize("arl", [200, 1_000, 50_000])
def test_the_residual_charts_limit_agrees_with_a_markov_chain(arl):
    limits = calibrate(bank(1, charts=["residual"]), np.eye(2), arl).limits
    assert ewma_run_length(limits["residual"], 0.1) == pytest.approx(arl, rel=0.25)


@pytest.mark.parametrize(("correlation", "independent"), [(np.eye(5), 4), (np.ones((5, 5)), 1)])
def test_the_spike_limit_allows_for_correlation(correlation, independent):
    limit = calibrate(bank(4, charts=["spike"]), correlation, 200).limits["spike"]
    assert 1 / (1 - (1 - 2 * norm.sf(limit)) ** independent) == pytest.approx(200, rel=0.15)


def test_all_charts_share_one_budget():
    alone = calibrate(bank(3, charts=["coefficients"]), np.eye(4), 200).limits["coefficients"]
    together = calibrate(bank(3), np.eye(4), 200).limits["coefficients"]
    watched = calibrate(bank_for(DetectionConfig(), 2, 3), np.eye(6), 200).limits["coefficients"]
    assert alone < together < watched
