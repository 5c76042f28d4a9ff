"""A velocity sensor that is no radar needs no fit. Its measurements are only screened and thinned."""

from cmath import phase, rect

import numpy as np

from rage_xy_ros.config.inputs import Velocity
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import CRAWL_MPS, SECOND, Learned, Motion, ScanFit
from rage_xy_ros.ingest.velocities import WORST_STD_MPS, speed_motion

_PERIOD_NS = 35 * SECOND // 1000  # quicker measurements share their errors, so they are averaged
_FROZEN_NS = SECOND // 2
_REPUBLISHED_NS = 11 * SECOND // 10  # the period of the slowest receiver
_HELD = "publishes each value again under new stamps; only the first counts"
_NO_FIX = f"says that its velocity is not valid, or is uncertain by over {WORST_STD_MPS} m/s; it is left out meanwhile"
_NO_VY = "its vy is always exactly 0, so it counts as a speed alone"
_FROZEN = "repeats one velocity under new stamps, and is left out; check the sensor and its driver"


class VelocityScreen:
    def __init__(self, source: str, sensor: Velocity, health: Health) -> None:
        self._source = source
        self._sensor = sensor
        self._health = health
        self._has_vy = False  # a driver may fill vx alone, and a variance of 0 then says nothing
        self._gathered: list[ScanFit] = []
        self._last: list[float] = []
        self._stamp_ns = self._changed_ns = self._passed_ns = 0

    def __call__(self, measured: ScanFit, now_ns: int | None) -> list[ScanFit]:
        """What is due for the estimator."""
        measured = self._without_unfilled_vy(measured, now_ns)
        stamp_ns = measured.stamp_ns
        before_ns = self._stamp_ns
        self._stamp_ns = measured.stamp_ns
        if abs(stamp_ns - before_ns) >= _PERIOD_NS:
            self._gathered.clear()
        if stamp_ns == before_ns:
            self._health.note(self._source, "duplicate", "the same stamp came twice; is it published twice?", now_ns)
        elif not measured.motions:
            self._health.note(self._source, "no_fix", _NO_FIX, now_ns)
        elif self._is_new([*measured.motions[0].velocity.tolist(), *(measured.course or ())], stamp_ns):
            self._gathered.append(measured)
            return [] if abs(stamp_ns - self._passed_ns) < _PERIOD_NS else [self._mean()]
        elif self._has_vy and stamp_ns - self._changed_ns > _FROZEN_NS:
            self._health.note(self._source, "frozen", _FROZEN, now_ns)
        else:
            self._health.note(self._source, "held", _HELD, now_ns)
        return []

    def _without_unfilled_vy(self, measured: ScanFit, now_ns: int | None) -> ScanFit:
        """At a crawl, 0 is right in any case."""
        if self._has_vy or self._sensor.speed_only or not measured.motions:
            return measured
        [(velocity, covariance, _)] = measured.motions
        self._has_vy = velocity.item(1) != 0
        if self._has_vy or abs(velocity.item(0)) < CRAWL_MPS:
            return measured
        self._health.note(self._source, "speed_only", _NO_VY, now_ns)
        return measured._replace(motions=[speed_motion(velocity.item(0), covariance.item(0, 0))])

    def _is_new(self, velocity: list[float], stamp_ns: int) -> bool:
        """Zero may rightly repeat, and so may a velocity at a crawl, or a coarse speed that stays for long."""
        if velocity == self._last and abs(velocity[0]) > CRAWL_MPS * self._has_vy:
            return not self._has_vy and stamp_ns - self._changed_ns > _REPUBLISHED_NS
        self._last = velocity
        self._changed_ns = stamp_ns
        return True

    def _mean(self) -> ScanFit:
        gathered = self._gathered
        self._gathered = []
        self._passed_ns = self._stamp_ns
        if len(gathered) == 1:
            return gathered[0]
        velocities, covariances, _ = zip(*(one.motions[0] for one in gathered), strict=True)
        mean = Motion(np.mean(velocities, axis=0), np.mean(covariances, axis=0), 1)
        stamp_ns = sum(one.stamp_ns for one in gathered) // len(gathered)
        courses = [one.course for one in gathered]
        return gathered[0]._replace(stamp_ns=stamp_ns, motions=[mean], course=_mean_course(courses))


def _mean_course(courses: list[Learned | None]) -> Learned | None:
    if len(known := [course for course in courses if course]) < len(courses):
        return None
    return Learned(phase(sum(rect(1, one.value) for one in known)), max(one.std for one in known))
