"""The structured solver against IPOPT and dense linear algebra."""

import casadi as ca
import numpy as np
import pytest

from harness.oracle import Ipopt, snapshot, step_residuals
from harness.runs import play, rms
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.solver.arrival import ParameterWalk, Prior
from rage_xy_ros.solver.smoother import Link, backwards
from support import since, until

# The true grip is higher, so these bounds bite.
TIGHT = {f"tires.{axle}.upper": [11.2, 1.52, 1.5, 0.9, 0.01, 0.1] for axle in ("front", "rear")}
TIGHT |= {"estimator.without": ["learning_apart"]}  # so that the curves are in the window


def in_a_corner(lap, settings, start=7):
    pipeline = Pipeline(load_profile("simulator", settings))
    play(pipeline, until(since(lap, start), 11.5))
    return pipeline


def converge(problem):
    problem.solver.solve(100, tolerance=1e-7)
    return problem.window.values.copy()


def dense_covariance(problem):
    """The inverse of J'J, with J from CasADi over the whole window."""
    window = problem.window
    step = step_residuals(problem)
    data = snapshot(problem)
    x = ca.SX.sym("x", len(window.values))
    states = ca.reshape(x[: window.states.size], -1, window.steps + 1)
    parameters = x[window.states.size :]
    residuals = [data.prior @ ca.vertcat(states[:, 0], parameters, 1)]
    for k, doppler in enumerate(data.doppler):
        residuals.append(step(states[:, k], states[:, k + 1], parameters, data.inputs[k + 1], doppler))
    jacobian = np.array(ca.Function("j", [x], [ca.jacobian(ca.vertcat(*residuals), x)])(window.values))
    scale = np.linalg.norm(jacobian, axis=0)
    return np.linalg.inv((jacobian / scale).T @ (jacobian / scale)) / scale / scale[:, None]


@pytest.mark.parametrize("formulation", ["extended", "paper"])
def test_agrees_with_ipopt_with_bounds_active(lap, formulation):
    problem = in_a_corner(lap, TIGHT | {"estimator.formulation": formulation}, start=0).mhe.problem
    window = problem.window
    window.states[:, :2] += 0.3
    window.parameters[-12:] = problem.parameters.column("initial")[-12:] * 0.9
    oracle = Ipopt(problem, tol=1e-9, bound_relax_factor=0)
    expected = oracle.solve(snapshot(problem))
    ours = converge(problem)
    assert oracle.converged
    assert ((ours == window.lower) | (ours == window.upper)).sum() >= 2
    assert np.abs((ours - expected) / np.sqrt(np.diag(dense_covariance(problem)))).max() < 1e-2
    vx = slice(0, window.states.size, len(problem.states))
    assert ours[vx] == pytest.approx(expected[vx], abs=1e-5)


def test_one_warm_update_is_as_good_as_convergence(lap):
    problem = in_a_corner(lap, {}).mhe.problem
    quick = problem.window.values.copy()
    converged = converge(problem)
    assert np.abs((quick - converged) / np.sqrt(np.diag(dense_covariance(problem)))).max() < 0.1


def test_covariance_is_the_dense_inverse(lap):
    problem = in_a_corner(lap, {}).mhe.problem
    converge(problem)
    ours = problem.solver.covariance
    expected = dense_covariance(problem)[-len(ours) :, -len(ours) :]
    stds = np.sqrt(np.diag(expected))
    assert np.abs((ours - expected) / stds / stds[:, None]).max() < 1e-4


def test_marginalising_loses_nothing(lap, monkeypatch):
    """With the new step's random walk as the only news, the nodes that stay keep their values and covariance."""
    monkeypatch.setattr(ParameterWalk, "__call__", lambda self, prior, seconds: prior)
    problem = in_a_corner(lap, {"disabled": ["steering", "gear"], "estimator.without": ["gravity"]}).mhe.problem
    n = len(problem.states)
    nodes = problem.window.states.size
    before = converge(problem)
    spread = np.diag(dense_covariance(problem))
    problem.advance()
    problem.window.update_inputs()
    after = converge(problem)
    new_spread = np.diag(dense_covariance(problem))
    assert np.abs((after[: nodes - n] - before[n:nodes]) / np.sqrt(spread[n:nodes])).max() < 1e-4
    assert new_spread[: nodes - n] == pytest.approx(spread[n:nodes], rel=1e-4)


def test_the_parameters_walk_adds_process_noise_and_saturates(lap):
    parameters = in_a_corner(lap, {}).mhe.problem.parameters
    drift = ParameterWalk(parameters)
    start = parameters.column("std") ** 2
    prior = Prior.from_moments(parameters.column("initial"), np.diag(1e-9 * start))
    assert np.diag(drift(prior, 0.01).moments()[1]) == pytest.approx(
        0.01 * parameters.column("process_noise") ** 2 + 1e-9 * start, rel=0.02
    )
    for _ in range(2000):
        prior = drift(prior, 1.0)
    assert (np.diag(prior.moments()[1]) < 1.001 * start).all()


def test_random_bounds_are_kept_and_are_optimal(lap):
    problem = in_a_corner(lap, {}).mhe.problem
    window = problem.window
    rng = np.random.default_rng(0)
    oracle = Ipopt(problem, tol=1e-9, bound_relax_factor=0)
    free = converge(problem)
    stds = np.sqrt(np.diag(dense_covariance(problem)))
    for _ in range(10):
        window.lower[:] = free - 100 * stds
        window.upper[:] = free + 100 * stds
        window.values[:] = free
        above, below = rng.choice(len(free), (2, 4), replace=False)
        window.lower[above] = (free + rng.uniform(-1, 1, len(free)) * stds)[above]
        window.upper[below] = (free + rng.uniform(-1, 1, len(free)) * stds)[below]
        expected = oracle.solve(snapshot(problem))
        ours = converge(problem)
        assert (window.lower <= ours).all()
        assert (ours <= window.upper).all()
        assert np.abs((ours - expected) / stds).max() < 1e-2


def test_a_failed_solve_is_flagged_and_the_prior_survives(lap):
    pipeline = in_a_corner(lap, {})
    tires = pipeline.mhe.tires.memory.parameters
    window = pipeline.mhe.problem.window
    window.add_direct(8, np.full(window.direct[8].shape, np.nan), np.zeros((3, window.direct_columns.shape[-1])))
    after = play(pipeline, until(since(lap, 11.5), 11.6))
    assert after["status"][0] == Status.INVALID
    assert Status.OK not in after["status"]
    assert pipeline.mhe.failures == 1
    assert ("estimator", "solve_failed") in pipeline.health.findings
    assert pipeline.mhe.tires.memory.parameters == pytest.approx(tires, rel=0.05, abs=0.02)
    later = play(pipeline, until(since(lap, 11.6), 18)).between(13.5)
    assert later.ok_share > 0.6
    assert rms(later.velocity_error) < 0.05


def test_reusing_the_eliminations_equals_starting_afresh(lap):
    pipeline = in_a_corner(lap, {})
    solver = pipeline.mhe.problem.solver
    window = pipeline.mhe.problem.window
    for start in np.arange(11.5, 12, 0.05):
        play(pipeline, until(since(lap, start), start + 0.05))
        solver.solve(1, tolerance=np.inf)
        reused = window.values.copy()
        solver.prior = solver.prior  # a new prior reopens every step
        solver.solve(1, tolerance=np.inf)
        assert window.values == pytest.approx(reused, rel=1e-12)


def test_the_backward_pass_gives_what_the_window_has_for_its_own_nodes(lap):
    """With no new data, the marginalised nodes' smoothed values are those that the window had solved for."""
    problem = in_a_corner(lap, {}).mhe.problem
    links = []
    window = problem.window
    problem.solve()
    states = window.states.copy()
    parameters = window.parameters.copy()
    newest = problem.covariance.copy()
    for _ in range(window.steps):
        problem.solver.marginalise()
        links.append(Link(problem.solver.oldest_factors, None))
        problem.solver._move_up()
        problem.solver._eliminated -= 1
    moments = [(mean.copy(), cov.copy()) for mean, cov in backwards(problem.solver, links, problem.solver.prior)]
    for (mean, _), state in zip(moments, states[::-1], strict=False):
        assert mean == pytest.approx(np.r_[state, parameters], rel=1e-4, abs=1e-3)
    assert np.diag(moments[0][1]) == pytest.approx(np.diag(newest), rel=1e-3)
    assert moments[10][1][1, 1] < newest[1, 1]


@pytest.mark.parametrize("explained", [True, False])
def test_a_restart_begins_from_the_last_sound_values(lap, explained):
    problem = in_a_corner(lap, {}).mhe.problem
    [bias], [[variance]] = problem.moments(["bias_ay"])
    problem.remember()
    problem.window.parameters[problem.parameters.index["bias_ay"]] = 5.0
    problem.restart({"vx": 30.0}, {}, explained)
    [value], [[now]] = problem.moments(["bias_ay"])
    assert value == bias
    assert now == pytest.approx(variance if explained else problem.initial_moments(["bias_ay"])[1].item())
