"""The weights of the hypotheses and the quantile of their mixture, against closed forms and Monte Carlo runs."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from rage_xy_ros.estimator.integrity.protection import Protection, weigh
from rage_xy_ros.solver.columns import ONSETS, Evidence

STD = 0.05


def evidence_on(scores, information, shifts, onset=3):
    """At one onset; the data rule all others out."""
    scores = np.asarray(scores, float)
    variances = 1 / (np.asarray(information, float) + 1)
    likelihoods = np.full((ONSETS, len(scores)), -50.0)
    likelihoods[onset] = (scores**2 * variances + np.log(variances)) / 2
    sizes, variances, shifts = (np.tile(row, (ONSETS, 1)) for row in (scores * variances, variances, shifts))
    return Evidence(likelihoods, 0 * likelihoods, sizes, variances, shifts[None])


def protection(evidence, probabilities, multiple=3.5):
    return Protection(evidence, weigh(evidence, np.array(probabilities)), np.array([STD]), np.array([multiple]))


def test_with_no_evidence_a_rare_fault_leaves_the_level_at_its_multiple_of_the_deviation():
    found = protection(evidence_on([0], [400], [1]), [1e-4])
    assert found.levels[0] == pytest.approx(3.5 * STD)
    assert found.of_faults[0] == pytest.approx(0, abs=1e-6)


def test_the_weights_are_those_of_bayes_rule():
    scores = np.array([30.0, 12.0])
    information = np.array([40.0, 8.0])
    priors = np.array([1e-4, 1e-2])
    odds = (
        priors
        * norm.pdf(scores, 0, np.sqrt(information * (1 + information)))
        / norm.pdf(scores, 0, np.sqrt(information))
    )
    found = weigh(evidence_on(scores, information, [1, 1]), priors)[3]
    assert found == pytest.approx(odds / (1 + odds.sum()))


@pytest.mark.parametrize("score", [40, 50, 60, 200])
def test_the_level_is_the_quantile_of_the_mixture_or_a_little_more(score):
    evidence = evidence_on([score], [100], [1])
    weight = weigh(evidence, np.array([1e-4]))[3, 0]
    mean = score / 101
    spread = np.sqrt(STD**2 + 1 / 101 + (0.3 * mean) ** 2)

    def excess(level):
        with_fault = norm.sf(level, mean, spread) + norm.cdf(-level, mean, spread)
        return (1 - weight) * norm.sf(level, 0, STD) + weight * with_fault - 2 * norm.sf(3.5)

    exact = max(brentq(excess, 0, 10), 3.5 * STD)
    assert exact <= protection(evidence, [1e-4]).levels[0] < 1.1 * exact


def test_errors_drawn_with_faults_are_beyond_the_level_no_more_often_than_its_risk():
    rng = np.random.default_rng(0)
    information = 30.0
    shift = 1.0
    prior = 0.1
    draws = 3000
    sizes = rng.normal(size=draws) * (rng.random(draws) < prior)
    scores = information * sizes + rng.normal(0, np.sqrt(information), draws)
    errors = np.abs(shift * sizes + rng.normal(0, STD, draws))
    levels = [protection(evidence_on([score], [information], [shift]), [prior], 2.0).levels[0] for score in scores]
    assert 0.015 < np.mean(errors > levels) < 2 * norm.sf(2.0)
    assert np.mean(errors > 2.0 * STD) > 0.1


def test_a_likelier_rival_takes_a_faults_weight_and_the_worst_fault_is_named():
    alone, rivalled = ([50, score, 0] for score in (0, 50))
    priors = [1e-4, 1e-2, 1e-4]
    shifts = [1, 0, 2]
    found = [protection(evidence_on(scores, [100] * 3, shifts), priors) for scores in (alone, rivalled)]
    assert found[0].expected(np.array([1, 0, 0]))[0] > 30 * found[1].expected(np.array([1, 0, 0]))[0]
    assert found[0].culprit(0) == 0


def test_an_old_small_error_hides_no_new_fault():
    new = evidence_on([50, 0], [100, 100], [1, 0], onset=2)
    old = evidence_on([0, 900], [100, 100], [1, 0], onset=7)
    both = new._replace(log_likelihoods=np.maximum(new.log_likelihoods, old.log_likelihoods))
    assert weigh(both, np.full(2, 1e-4))[2, 0] == pytest.approx(weigh(new, np.full(2, 1e-4))[2, 0])
