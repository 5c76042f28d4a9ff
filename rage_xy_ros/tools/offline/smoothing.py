"""A run's estimates, each remade from the data after it too. The backward pass goes in blocks, so memory is flat."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.samples import Array
from rage_xy_ros.estimator.clock import widen
from rage_xy_ros.estimator.factors.base import Conditions
from rage_xy_ros.estimator.mhe import POSE, MovingHorizonEstimator
from rage_xy_ros.estimator.odometry import Odometer
from rage_xy_ros.solver.arrival import SolveError
from rage_xy_ros.solver.kernel import Kernel
from rage_xy_ros.solver.smoother import Link, backwards

_BLOCK_S = 60.0
_OVERLAP_S = 10.0  # later data say nothing
_LONGEST_S = 300.0  # except after an outage
_CONFIRMED_S = 3.0  # for which the sensors must have been back before a block ends
_CONFIRMS = Conditions._fields.index("radars_confirm")
_FIRST = Estimate._fields.index("vx")
_STATUSES = [index for index, name in enumerate(Estimate._fields) if name.endswith("status")]
_LEVEL, _VX_STD = map(Estimate._fields.index, ("protection_level", "vx_std"))
_FORWARD = [*_STATUSES, _LEVEL, Estimate._fields.index("alert_limit")]


@dataclass(slots=True)
class _Row:
    estimate: Estimate
    beside: Any  # what the caller wants back with it
    yaw_rate_error: float
    node_ns: int  # its place in the window, which runs on the IMU's time
    clock_errors: Array | None
    added_stds: list[tuple[int, float]]  # for faults, which hindsight does not remove


class _Node(NamedTuple):
    row: _Row | None
    known: tuple[Array, Array, Array]  # the inputs, conditions and learned values, which the outputs need


class Smoother:
    """Listens to an estimator's problem. `write` gets each estimate that `add` got, in order, once it is final."""

    def __init__(self, profile: Profile, mhe: MovingHorizonEstimator, write: Callable[[Estimate, Any], None]) -> None:
        self._mhe = mhe
        self._write = write
        self._step_s = profile.estimator.step_s
        problem = mhe.problem
        self._window = problem.window
        self._solver = problem.solver
        problem.listener = self
        self._rows = deque[_Row]()
        self._by_stamp = dict[int, _Row]()
        self._links: list[Link] = []
        self._nodes: list[_Node] = []
        self._odometer = Odometer()
        self._confirmed_s = 0.0
        self._mean = np.zeros(len(problem.covariance))
        self._covariance = problem.covariance.copy()
        self._known = self._known_now()
        self._outputs = problem.outputs.copy()
        inputs, conditions, learned = self._known
        n = len(problem.states)
        arguments = [self._mean[:n], self._mean[n:], inputs, conditions, problem.outputs, self._covariance, learned]
        self._describe = Kernel(problem.formulation.outputs, arguments, [self._outputs])

    def _known_now(self) -> tuple[Array, Array, Array]:
        return self._window.inputs[0].copy(), self._window.conditions.copy(), self._window.learned.copy()

    def add(self, estimate: Estimate, beside: Any) -> None:
        clock = self._mhe.clock
        error = self._mhe.yaw_rate_error(estimate, self._mhe.problem.covariance)
        node_ns = estimate.stamp_ns + clock.setback_ns
        added_stds = self._mhe.supervisor.grader.added_stds
        row = _Row(estimate, beside, error, node_ns, clock.output_errors, added_stds)
        self._rows.append(row)
        self._by_stamp[row.node_ns] = row
        if not self._nodes:
            while len(self._rows) > self._window.steps + 1:
                self._write_next()

    def advanced(self, link: Link) -> None:
        self._links.append(link)
        self._nodes.append(_Node(self._by_stamp.pop(self._window.start_ns, None), self._known_now()))
        self._confirmed_s = (self._confirmed_s + self._step_s) * self._window.conditions.item(_CONFIRMS)
        if len(self._nodes) * self._step_s > (_BLOCK_S if self._confirmed_s > _CONFIRMED_S else _LONGEST_S):
            self._settle(len(self._nodes) - round(_OVERLAP_S / self._step_s))

    def cut(self) -> None:
        if self._nodes:
            self._settle(len(self._nodes))

    def finish(self) -> None:
        self.cut()
        while self._rows:
            self._write_next()

    def _settle(self, count: int) -> None:
        """Smooth and write so many of the oldest nodes. If the numbers fail, their forward estimates stand."""
        with suppress(SolveError, np.linalg.LinAlgError):
            moments = backwards(self._solver, self._links, self._solver.prior)
            for k, (mean, covariance) in zip(reversed(range(len(self._nodes))), moments, strict=True):
                if k < count and (row := self._nodes[k].row) and row.estimate.status != Status.INVALID:
                    self._remake(row, self._nodes[k], mean, covariance)
        last = next((node.row for node in reversed(self._nodes[:count]) if node.row), None)
        del self._links[:count], self._nodes[:count]
        while last and self._rows and self._write_next() is not last:
            pass

    def _remake(self, row: _Row, node: _Node, mean: Array, covariance: Array) -> None:
        self._mean[:] = mean
        self._covariance[:] = covariance
        for array, then in zip(self._known, node.known, strict=True):
            array[:] = then
        self._describe.run()
        forward = row.estimate
        values: list[Any] = [*forward[:_FIRST], *self._outputs.tolist()]
        if forward.lateral_status == Status.INVALID or forward.longitudinal_status == Status.INVALID:
            values = [nan if isnan(old) else new for old, new in zip(forward, values, strict=True)]
        smoothed = Estimate._make(values)
        moved = max(abs(smoothed.vx - forward.vx), abs(smoothed.vy - forward.vy))
        for index in _FORWARD:
            values[index] = forward[index]
        # The forward bound holds for the forward value, so it holds for this one with their distance added.
        values[_LEVEL] += moved
        values[_VX_STD] = self._mhe.published_vx_std(smoothed)
        if row.clock_errors is not None:
            widen(values, row.clock_errors)
        for place, added in row.added_stds:
            values[place] += added
        for index in _STATUSES if values[_LEVEL] > forward.alert_limit else ():
            values[index] = max(values[index], Status.DEGRADED)
        if not isnan(moved):
            row.estimate = Estimate._make(values)
            row.yaw_rate_error = self._mhe.yaw_rate_error(smoothed, covariance)

    def _write_next(self) -> _Row:
        row = self._rows.popleft()
        if self._by_stamp.get(row.node_ns) is row:
            del self._by_stamp[row.node_ns]
        pose = self._odometer.advance(row.estimate._replace(stamp_ns=row.node_ns), row.yaw_rate_error)
        self._write(Estimate._make(row.estimate[:POSE] + pose), row.beside)
        return row
