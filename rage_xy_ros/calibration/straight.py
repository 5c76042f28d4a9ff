"""Deciding from gyro, accelerometer and steering, never from vy, whether the car runs straight."""

from collections import deque
from math import exp, hypot, radians
from statistics import median

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import SECOND, Frame
from rage_xy_ros.models.tire import cornering_slope
from rage_xy_ros.models.vehicle import grip_per_mps2

_SMOOTHING_S = 0.15
_MEMORY_S = 0.4
_MAX_YAW_RATE = 0.05
_MAX_STEER = 0.004  # rad: an offset
_MAX_STEER_AT_1_MPS = 3.0  # rad: what turning needs, which falls with speed squared
_GYRO_BIAS = 0.005  # rad/s; readings well below it are more likely bias than cornering
_SETTLING_S = 2.0  # after a corner, the slip takes about this long to die away
_STIFFNESS_ERROR = 0.3  # relative error of the nominal cornering stiffness


def rear_compliance(profile: Profile, speed: float) -> float:
    """Rear slip angle per m/s2 of lateral acceleration, by the profile's tyres."""
    return float(grip_per_mps2(profile.vehicle.assumed(), "r", speed) / cornering_slope(profile.tires.rear.initial))


class StraightDetector:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._smooth: dict[str, float] = {}
        self._heard_ns: dict[str, int] = {}
        self._now_ns = self._straight_ns = self._started_ns = 0
        self._stamps = deque[int]()
        self._turns = deque[float]()
        self._forces = deque[float]()

    def advance(self, frame: Frame) -> None:
        if not 0 < frame.stamp_ns - self._now_ns < _MEMORY_S * SECOND:
            for memory in (self._stamps, self._turns, self._forces, self._smooth):
                memory.clear()
            self._straight_ns = self._started_ns = frame.stamp_ns
        self._now_ns = frame.stamp_ns
        for name in ("gyro_z", "accel_y", "steering"):
            value = frame.mean(name)
            if value is not None:
                share = min(abs(frame.stamp_ns - self._heard_ns.get(name, 0)) / SECOND / _SMOOTHING_S, 0.3)
                self._smooth[name] = share * value + (1 - share) * self._smooth.get(name, 0)
                self._heard_ns[name] = frame.stamp_ns
        self._stamps.append(frame.stamp_ns)
        self._turns.append(abs(self._fresh("gyro_z") or 0))
        self._forces.append(abs(self._fresh("accel_y") or 0))
        while frame.stamp_ns - self._stamps[0] >= _MEMORY_S * SECOND:
            for sizes in (self._stamps, self._turns, self._forces):
                sizes.popleft()

    def travel_angle(self, speed: float, position: list[float]) -> tuple[float, float] | None:
        """On a straight: the small angle at which a point of the car still travels, and its deviation."""
        settings = self._profile.calibration
        car = self._profile.vehicle
        yaw_rate = self._fresh("gyro_z")
        ay = self._fresh("accel_y")
        steer = self._fresh("steering")
        if (yaw_rate, ay) == (None, None) or speed < settings.min_speed_mps or not self._is_full:
            return None
        most_turn = max(self._turns)
        most_lateral = max(self._forces)
        # Gyro and accelerometer together prove a straight; steering stands in for one that is missing.
        # It is no proof alone, since a car that oversteers corners with its wheels straight.
        steered = None in (yaw_rate, ay) and abs(steer or 0) > _MAX_STEER + _MAX_STEER_AT_1_MPS / speed**2
        if steered or most_turn > _MAX_YAW_RATE or max(most_lateral, most_turn * speed) > settings.max_lateral_mps2:
            self._straight_ns = self._now_ns
            return None
        # The accelerometer shakes and the gyro misses banking, so the milder of the two is believed.
        yaw_rate = (ay or 0) / speed if yaw_rate is None else yaw_rate
        lateral = yaw_rate * speed if ay is None else median((yaw_rate * speed, ay, 0))
        compliance = rear_compliance(self._profile, speed)
        slip = compliance * lateral**3 / (lateral**2 + (_GYRO_BIAS * speed) ** 2)
        angle = yaw_rate * (position[0] + car.lr_m) / speed - slip
        cornering = _STIFFNESS_ERROR * compliance * hypot(most_lateral, most_turn * speed)
        unsettled = 1 + 2 * exp(-(self._now_ns - self._straight_ns) / SECOND / _SETTLING_S)
        return angle, hypot(cornering, unsettled * radians(settings.slip_std_deg))

    @property
    def _is_full(self) -> bool:
        return self._now_ns - self._started_ns >= _MEMORY_S * SECOND

    def _fresh(self, name: str) -> float | None:
        return self._smooth.get(name) if abs(self._now_ns - self._heard_ns.get(name, 0)) < SECOND // 10 else None
