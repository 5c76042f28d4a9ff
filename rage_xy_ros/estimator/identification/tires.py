"""Between the window and the identification of tyres and road: settled nodes go out, and the tyres here come back."""

from collections.abc import Callable
from math import hypot

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.estimated import OBSERVED
from rage_xy_ros.config.schema import LAP_SIGNALS, Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.samples import AXLES, SECOND, WHEELS, Array, GripAhead, LapSignals, TireMemory, elapsed_s
from rage_xy_ros.estimator.factors.curves import CURVES, IDENTIFIED
from rage_xy_ros.estimator.grip.blocks import SAMPLE
from rage_xy_ros.estimator.grip.road import Road
from rage_xy_ros.estimator.grip.route import Whereabouts
from rage_xy_ros.estimator.grip.tracker import GripTracker, steps_per_row
from rage_xy_ros.estimator.pit import Fitted
from rage_xy_ros.models.smooth import clip
from rage_xy_ros.solver.problem import Problem

_OLDEST_FIX_S = 0.5  # a position that seems older is stamped on another clock
_TURNING = [SAMPLE.index(f"turning_{wheel}") for wheel in WHEELS]
OnRow = Callable[[int, Array, Fitted], None]


class TireIdentification:
    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._learned = problem.window.learned
        index = problem.formulation.learned
        self._tracker = GripTracker(profile)
        self.road: Road | None = self._tracker.road
        self._reads = np.array([index[f"settled_{name}"] for name in SAMPLE])
        self._writes = np.array([index[name] for name in IDENTIFIED])
        self._steps = np.zeros((steps_per_row(profile), len(SAMPLE)))
        self._filled = 0
        self.on_row: OnRow | None = None  # gets each `tracker.ROW` with its stamp
        self._publish()

    def advance(self, last: Estimate, signals: LapSignals, fitted: Fitted) -> None:
        """Take the node that has left the window. `last` is the newest estimate."""
        self._steps[self._filled] = self._learned[self._reads]
        if last.longitudinal_status != Status.OK:
            self._steps[self._filled, _TURNING] = 0
        self._filled = (self._filled + 1) % len(self._steps)
        if not self._filled:
            since = clip((last.stamp_ns - signals.position_ns) / SECOND, 0.0, _OLDEST_FIX_S) * hypot(last.vx, last.vy)
            measured_at = last.distance - np.nan_to_num(since)
            measured = (getattr(signals, name) for name in LAP_SIGNALS)
            where = Whereabouts._make((last.distance, last.heading, last.x, last.y, *measured, measured_at))
            self._take(last.stamp_ns, np.concatenate((self._steps.sum(axis=0) / len(self._steps), where)), fitted)

    def _take(self, stamp_ns: int, row: Array, fitted: Fitted) -> None:
        self._tracker.add(row)
        self._publish()
        if self.on_row:
            self.on_row(stamp_ns, row, fitted)

    def _publish(self) -> None:
        self._learned[self._writes] = self._tracker.published
        self.is_prior = self._tracker.filter.is_prior

    @property
    def ahead(self) -> GripAhead:
        return self._tracker.road.ahead

    def reset_grip(self) -> None:
        self._tracker.road.widen()
        self._publish()

    @property
    def memory(self) -> TireMemory:
        return self._tracker.filter.memory

    def restore(self, memory: TireMemory | None) -> None:
        """None goes back to the profile's tyres."""
        self._tracker.filter.restore(memory)
        self._publish()

    def reopen(self) -> None:
        self._tracker.filter.reopen()
        self._publish()


class WindowTires:
    """The same interface for the paper's formulation, in which the window itself estimates the curves."""

    road: Road | None = None
    ahead = GripAhead()
    on_row: OnRow | None = None

    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._problem = problem
        self._names = CURVES["f"] + CURVES["r"] if profile.has_tire_model else ()
        self._max_slips = [problem.formulation.layout.outputs.index(f"max_slip_{axle}") for axle in AXLES]
        self._peaks = self._names[2 :: len(CURVES["f"])]
        self._prior_variances = problem.initial_moments(self._peaks)[1].diagonal()

    def advance(self, last: Estimate, signals: LapSignals, fitted: Fitted) -> None:
        """The solver has done it."""

    @property
    def is_prior(self) -> bool:
        return bool((self._problem.moments(self._peaks)[1].diagonal() > OBSERVED**2 * self._prior_variances).all())

    def reset_grip(self) -> None:
        self._problem.set_moments(self._peaks, (self._problem.moments(self._peaks)[0], np.diag(self._prior_variances)))

    reopen = reset_grip

    @property
    def memory(self) -> TireMemory:
        return TireMemory(*self._problem.moments(self._names), self._problem.outputs[self._max_slips])

    def restore(self, memory: TireMemory | None) -> None:
        memory = memory or TireMemory(*self._problem.initial_moments(self._names), np.zeros(len(AXLES)))
        self._problem.set_moments(self._names, (memory.parameters, memory.covariance))
        self._problem.outputs[self._max_slips] = memory.max_slips


class RecalledTires(TireIdentification):
    """For a second pass, in which the values of `curves.IDENTIFIED` are known for each time."""

    def __init__(
        self, profile: Profile, problem: Problem, seconds: Array, values: Array, priors: NDArray[np.bool_]
    ) -> None:
        self._seconds = seconds
        self._values = values
        self._priors = priors
        self._now_s = 0.0
        self._stamp_ns = 0
        super().__init__(profile, problem)

    def _take(self, stamp_ns: int, row: Array, fitted: Fitted) -> None:
        self._now_s += elapsed_s(self._stamp_ns, stamp_ns)
        self._stamp_ns = stamp_ns
        self._publish()

    def _publish(self) -> None:
        k = min(int(self._seconds.searchsorted(self._now_s)), len(self._seconds) - 1)
        self._learned[self._writes] = self._values[k]
        self.is_prior = bool(self._priors[k])
