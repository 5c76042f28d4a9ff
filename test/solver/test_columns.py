"""The faults' columns against dense least squares, on a cart whose speed and push are measured."""

import numpy as np
import pytest

from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.solver.factor import Factor, Hypothesis
from rage_xy_ros.solver.formulation import Formulation, Layout
from rage_xy_ros.solver.problem import Problem

STEP_S = 0.01
STEPS = 90
SPEED_STD = 0.05
PUSH_STD = 0.5
BIAS_STD = 0.2
SPEED_OFFSET, PUSH_OFFSET, PUSH_RAMP = range(3)
RISE_S = 0.5


class Cart(Factor):
    def __init__(self, memory_s=np.inf):
        self.memory_s = memory_s

    def states(self):
        return [Variable("v", 1.0, linear_range=1.0)]

    def parameters(self):
        return [Variable("bias", BIAS_STD)]

    def prepare(self, node):
        node.new.heard = node.samples.counts.speed

    def residuals(self, s):
        yield s.u.heard * (s.u.speed - s.b.v) / SPEED_STD
        yield s.u.heard * (s.u.push - s.p.bias - s.rate("v")) / PUSH_STD + (1 - s.u.heard) * s.rate("v")

    def hypotheses(self, s):
        yield Hypothesis("speed", "offset", 1e-4, {"speed": 1.0}, memory_s=self.memory_s)
        yield Hypothesis("push", "offset", 1e-4, {"push": 5.0}, memory_s=self.memory_s)
        yield Hypothesis("push", "ramp", 1e-4, {"push": 5.0}, rise_s=RISE_S, memory_s=self.memory_s)

    def outputs(self, solution):
        yield "v", solution.x.v


def solved(speed, push, factor=None, cleared=None):
    """The newest speed, and the evidence on it. Some hypotheses may be `cleared` at the end."""
    layout = Layout(STEP_S, 5, ("speed", "push"), (), (), ("v",), ("v",), ("v",))
    problem = Problem(Formulation([factor or Cart()], layout), marginalise=True, max_iterations=3)
    problem.window.clear(SECOND)
    for values in zip(speed, push, strict=True):
        problem.advance()
        problem.window.add_samples([(channel, problem.window.end_ns, value) for channel, value in enumerate(values)])
        problem.solve()
        evidence = problem.evidence()
    if cleared:
        problem.solver.clear_columns(cleared)
        evidence = problem.evidence()
    return problem.window.states[-1, 0], evidence


def dense(speed, push, column):
    """The log likelihood, the size and the shift of one column on the same data, from the whole history at once."""
    nodes = np.eye(STEPS + 2)  # the speed before the first sample and at each; the bias
    rates = (nodes[1:-1] - nodes[:-2]) / STEP_S + nodes[-1]
    jacobian = np.vstack((nodes[0], nodes[-1] / BIAS_STD, nodes[1:-1] / SPEED_STD, rates / PUSH_STD))
    measured, fault = (np.r_[0, 0, one[0] / SPEED_STD, one[1] / PUSH_STD] for one in ((speed, push), column))
    solution, shift = np.linalg.lstsq(jacobian, np.c_[measured, fault], rcond=None)[0].T
    information = fault @ (fault - jacobian @ shift)
    score = fault @ (measured - jacobian @ solution)
    size = score / (information + 1)
    return (score * size - np.log(information + 1)) / 2, size, shift[-2]


def column_of(hypothesis, onset):
    ages = np.maximum(np.arange(STEPS) - onset + 1, 0)
    shape = np.minimum(ages * STEP_S / RISE_S, 1) if hypothesis == PUSH_RAMP else np.minimum(ages, 1)
    return np.outer([1, 0] if hypothesis == SPEED_OFFSET else [0, 5], shape)


@pytest.mark.parametrize("hypothesis", [SPEED_OFFSET, PUSH_OFFSET, PUSH_RAMP])
def test_every_column_is_that_of_some_onset_in_the_dense_problem(hypothesis):
    """Most onsets have left the window by then, and the prior has been rebuilt four times."""
    data = np.random.default_rng(hypothesis).normal(0, [[SPEED_STD], [PUSH_STD]], (2, STEPS))
    _, evidence = solved(*data)
    expected = np.array([dense(*data, column_of(hypothesis, onset)) for onset in range(-100, STEPS)])
    found = np.c_[
        evidence.log_likelihoods[:, hypothesis], evidence.sizes[:, hypothesis], evidence.shifts[0, :, hypothesis]
    ]
    distances = np.abs(found[:, None] - expected).max(axis=2)
    assert distances.min(axis=1).max() < 5e-3
    assert len(set(distances.argmin(axis=1))) >= 7


@pytest.mark.parametrize("onset", [20, 57, 83])
def test_the_likeliest_column_finds_a_step_and_the_error_that_it_made(onset):
    data = np.random.default_rng(onset).normal(0, [[SPEED_STD], [PUSH_STD]], (2, STEPS))
    sound, _ = solved(*data)
    faulty, evidence = solved(*data + 0.8 * column_of(SPEED_OFFSET, onset))
    best = np.unravel_index(evidence.log_likelihoods.argmax(), evidence.sizes.shape)
    assert best[1] == SPEED_OFFSET
    assert evidence.sizes[best] == pytest.approx(0.8, abs=0.1)
    assert evidence.shifts[0][best] * 0.8 == pytest.approx(faulty - sound, abs=1e-3)


def test_evidence_fades_and_its_size_stays():
    data = 0.8 * column_of(SPEED_OFFSET, 5)
    kept, faded = (solved(*data, Cart(memory_s))[1] for memory_s in (np.inf, 0.5))
    best = np.unravel_index(kept.log_likelihoods.argmax(), kept.sizes.shape)
    assert faded.log_likelihoods[best] < kept.log_likelihoods[best] / 2
    assert faded.sizes[best] == pytest.approx(kept.sizes[best], rel=0.05)


def test_clearing_one_hypothesis_leaves_the_others_their_evidence():
    data = 0.8 * column_of(SPEED_OFFSET, 40)
    kept = solved(*data)[1].log_likelihoods
    cleared = solved(*data, cleared=[SPEED_OFFSET])[1].log_likelihoods
    assert cleared[:, SPEED_OFFSET].max() < kept[:, SPEED_OFFSET].max() / 10
    assert cleared[:, PUSH_OFFSET:] == pytest.approx(kept[:, PUSH_OFFSET:])


def test_a_twin_that_is_the_same_as_its_fault_leaves_it_no_evidence():
    class Twinned(Cart):
        def hypotheses(self, s):
            return [one._replace(twin=one.inputs) for one in super().hypotheses(s)]

    _, evidence = solved(*0.8 * column_of(SPEED_OFFSET, 40), Twinned())
    assert evidence.log_likelihoods.max() > 100
    assert (evidence.log_likelihoods - evidence.excuses).max() == pytest.approx(0, abs=1e-9)
