"""One MHE update against IPOPT and do-mpc on the same windows, in turns and by processor time."""

import gc
from collections.abc import Callable
from time import process_time
from typing import Any

import numpy as np

from benchmarks.do_mpc_peer import DoMpc
from benchmarks.figures import line
from benchmarks.uncompiled import uncompiled
from harness.oracle import Ipopt, Snapshot, snapshot
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.pipeline import FrontEnd, Step
from rage_xy_ros.solver.problem import Problem
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario

_PROFILE = load_profile("simulator")
_TURN = 200  # updates of ours
_WINDOWS = 5  # of their windows that the peer then solves
_TARGET = 25


def _milliseconds(work: Callable[..., object], *arguments: Any) -> float:
    started = process_time()
    work(*arguments)
    return 1e3 * (process_time() - started)


def _steps() -> list[Step]:
    messages = list(record(Scenario(1, 40, points_per_scan=900)))
    return [step for _, step in FrontEnd(_PROFILE, Health()).add_messages(messages)]


def _windows(steps: list[Step]) -> list[Snapshot]:
    """Each as it is just before it is solved."""
    mhe = MovingHorizonEstimator(_PROFILE, Health())
    windows = []
    solve = mhe.problem.solve

    def recorded() -> int:
        if mhe.problem.window.end_ns // mhe.problem.window.step_ns % (_TURN // _WINDOWS) == 0:
            windows.append(snapshot(mhe.problem))
        return solve()

    mhe.problem.solve = recorded  # type: ignore[method-assign]
    for step in steps:
        step.give(mhe)
    return windows


def measure() -> bool:
    print("One MHE update, on a simulated lap")
    steps = _steps()
    mhe = MovingHorizonEstimator(_PROFILE, Health())
    windows = _windows(steps)
    ipopt = Ipopt(mhe.problem, max_iter=3)
    ours = list[float]()
    theirs = list[float]()
    with uncompiled():
        interpreted = MovingHorizonEstimator(_PROFILE, Health())
        slower = list[float]()
    gc.freeze()
    for turn, start in enumerate(range(0, len(steps), _TURN)):
        ours += [_milliseconds(step.give, mhe) for step in steps[start : start + _TURN]]
        slower += [_milliseconds(step.give, interpreted) for step in steps[start : start + _TURN]]
        theirs += [_milliseconds(ipopt.solve, window) for window in windows[turn * _WINDOWS :][:_WINDOWS]]
    mean = float(np.mean(ours))
    peer = float(np.mean(theirs))
    line("ours, mean / p99", f"{mean:.2f} / {np.percentile(ours, 99):.2f} ms")
    line("  with nothing compiled", f"{np.mean(slower):.2f} / {np.percentile(slower, 99):.2f} ms")
    times = f"{peer:.1f} ms, {peer / mean:.1f} times ours"
    met = line("IPOPT, at most three iterations", times, f"at least {_TARGET}", peer >= _TARGET * mean)
    _do_mpc(mhe.problem, windows, mean)
    return met


def _do_mpc(problem: Problem, windows: list[Snapshot], ours_ms: float) -> None:
    peer = DoMpc(problem, max_iter=3)
    exact = Ipopt(problem)
    times = []
    gaps = []
    for window in windows:
        peer.load(window)
        started = process_time()
        newest = peer.solve()
        times.append(1e3 * (process_time() - started))
        gaps.append(abs(newest[1] - exact.solve(window)[problem.window.states.size - len(newest) + 1]))
    line("do-mpc, at most three iterations", f"{np.mean(times):.1f} ms, {np.mean(times) / ours_ms:.0f} times ours")
    line("  its vy against the converged answer, median", f"{np.median(gaps):.1e} m/s")
