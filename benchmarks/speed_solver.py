"""One MHE update against IPOPT and do-mpc on the same windows."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.do_mpc_peer import DoMpc
from benchmarks.figures import line
from harness.oracle import Ipopt, Snapshot, snapshot
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import Array, Frame
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.simulation.recording import record
from rage_xy_ros.simulation.scenario import Scenario

_LAP = Scenario(seed=1, duration_s=40, points_per_scan=900)
_WINDOW_EVERY = 40


def _milliseconds(work: Callable[..., object], *arguments: Any) -> float:
    started = perf_counter()
    work(*arguments)
    return 1e3 * (perf_counter() - started)


def _updates(scenario: Scenario) -> Array:
    """Milliseconds for each whole update: marginalising, new data, solving, covariance and status."""
    pipeline, times = Pipeline(load_profile("simulator")), []
    update = pipeline.mhe.update

    def timed(frame: Frame) -> Estimate:
        started = perf_counter()
        estimate = update(frame)
        times.append(1e3 * (perf_counter() - started))
        return estimate

    pipeline.mhe.update = timed  # type: ignore[method-assign]
    for message in list(record(scenario)):
        pipeline.add_message(*message)
    return np.array(times[50:])


def _windows(pipeline: Pipeline) -> list[Snapshot]:
    problem, windows = pipeline.mhe.problem, []
    solve = problem.solve

    def recorded() -> int:
        if problem.window.end_ns // problem.window.step_ns % _WINDOW_EVERY == 0:
            windows.append(snapshot(problem))
        return solve()

    problem.solve = recorded  # type: ignore[method-assign]
    for message in record(_LAP):
        pipeline.add_message(*message)
    return windows


def measure() -> bool:
    print("One MHE update, on a simulated lap")
    ours, pipeline = _updates(_LAP), Pipeline(load_profile("simulator"))
    mean, p99, windows = ours.mean(), np.percentile(ours, 99), _windows(pipeline)
    met = line("ours, mean / p99", f"{mean:.2f} / {p99:.2f} ms", "under 0.7 / 2 ms", mean < 0.7 and p99 < 2)
    ipopt = Ipopt(pipeline.mhe.problem, max_iter=3)
    peer = np.mean([_milliseconds(ipopt.solve, window) for window in windows])
    met &= line(
        "IPOPT, at most three iterations", f"{peer:.1f} ms, {peer / mean:.0f} times ours", "at least 5", peer > 5 * mean
    )
    _do_mpc(pipeline, windows, mean)
    dense = _updates(replace(_LAP, points_per_scan=10 * _LAP.points_per_scan)).mean()
    return met & line(
        "ours with ten times the points",
        f"{dense:.2f} ms, {dense / mean:.2f} times",
        "within 15 %",
        dense < 1.15 * mean,
    )


def _do_mpc(pipeline: Pipeline, windows: list[Snapshot], ours_ms: float) -> None:
    problem, times, gaps = pipeline.mhe.problem, [], []
    peer, exact = DoMpc(problem, max_iter=3), Ipopt(problem)
    for window in windows:
        peer.load(window)
        started = perf_counter()
        newest = peer.solve()
        times.append(1e3 * (perf_counter() - started))
        gaps.append(abs(newest[1] - exact.solve(window)[problem.window.states.size - len(newest) + 1]))
    line("do-mpc, at most three iterations", f"{np.mean(times):.1f} ms, {np.mean(times) / ours_ms:.0f} times ours")
    line("  its vy against the converged answer, median", f"{np.median(gaps):.1e} m/s")
