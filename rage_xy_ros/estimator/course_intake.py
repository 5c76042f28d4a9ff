"""The way of a receiver's course into the window: placed at its stamp, brought to the nearest turn, and gated."""

from collections import deque
from math import atan2, remainder, sqrt, tau

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.samples import CRAWL_MPS, SECOND, Learned, slack_ns
from rage_xy_ros.estimator.factors.course import delays
from rage_xy_ros.estimator.integrity.supervisor import Supervisor
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.solver.problem import Problem

_GATE = 5.0  # deviations
_RISE = 0.05  # share per measurement by which the noise rises: some tenths of a second
_FALL = 0.01  # and falls: some seconds


class CourseIntake:
    def __init__(self, profile: Profile, problem: Problem, supervisor: Supervisor) -> None:
        self._window = problem.window
        self._covariance = problem.covariance
        self._supervisor = supervisor
        self._arms = {name: profile.lever_arm(profile.velocities[name]) for name in profile.receivers}
        self._noises = {name: NoiseScale(_RISE, _FALL) for name in profile.receivers}
        self._channels = problem.formulation.layout.channels
        self._delay_names = delays(profile)
        self._states = [problem.states.index.get(name, 0) for name in ("heading", "vy", "vx", "yaw_rate")]
        self._parameters = problem.parameters.index
        self.waiting: deque[tuple[str, int, Learned]] = deque(maxlen=limits.WAITING_SCANS)

    @property
    def delays(self) -> dict[str, float]:
        """Those by which the courses are placed, under the names that the factor reads."""
        values = (value for name in self._arms for value in self._supervisor.radars.errors(name).delay)
        return dict(zip(self._delay_names, values, strict=True))

    def take_up_to(self, now_ns: int) -> None:
        """One that is too old for the window is dropped; the speed beside it has said so."""
        window = self._window
        for _ in range(len(self.waiting)):
            name, stamp_ns, course = waiting = self.waiting.popleft()
            stamp_ns -= round(self._supervisor.radars.errors(name).delay.value * SECOND)
            if 0 < stamp_ns - now_ns < SECOND:
                self.waiting.append(waiting)
            elif window.start_ns + slack_ns(window.step_ns) < stamp_ns <= now_ns and self._supervisor.has_velocity:
                self._take(name, stamp_ns, course)

    def _take(self, name: str, stamp_ns: int, course: Learned) -> None:
        window = self._window
        radars = self._supervisor.radars
        noise = self._noises[name]
        step, when = window.locate(stamp_ns)
        x, y, z = self._arms[name]
        delay = radars.errors(name).delay
        heading, vy, vx, yaw_rate = window.states[step].take(self._states).tolist()
        if vx < CRAWL_MPS:  # in reverse, a speed has lost its sign
            return
        rate, rolling = (window.inputs.item(step, window.input_index[key]) for key in ("course_rate", "sway_roll"))
        place = self._parameters.get(f"course_delay_{name}")
        late_s = 0.0 if place is None else window.parameters.item(place) - delay.value
        predicted = heading + atan2(vy + yaw_rate * x - rolling * z, vx - yaw_rate * y)
        predicted += rate * (when * window.step_ns / SECOND - late_s)
        innovation = remainder(course.value - predicted, tau)
        jacobian = np.array([1, 1 / vx])
        of_estimate = float(jacobian @ self._covariance[np.ix_(self._states[:2], self._states[:2])] @ jacobian)
        variance = noise.on_variance * course.std**2
        nis = innovation**2 / (of_estimate + variance + (delay.std * rate) ** 2)
        if nis < _GATE**2:
            noise.update(noise.on_variance * nis, variance / (of_estimate + variance))
            channel = self._channels.index(f"course_{name}")
            window.add_samples([(channel, stamp_ns, predicted + innovation), (channel + 1, stamp_ns, sqrt(variance))])
            radars.took_course(name, stamp_ns)
