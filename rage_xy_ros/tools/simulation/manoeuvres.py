"""Test-track manoeuvres in place of a lap. Each starts from rest with a straight, on which the radars calibrate."""

from math import atan2, copysign, hypot, pi, radians, sin

from rage_xy_ros.tools.simulation.car import LF, LR, RADIUS, Car, Controls, G

START_S = 8.0
_SPEED = 20.0
_SWEEP_HZ = (0.3, 2.0)
_SWEEP_S = 20.0
_DRIFT_SPEED = 14.0
_DRIFT_SLIP = radians(22)
_DRIFT_S = 8.0


class ManoeuvreDriver:
    def __init__(self, manoeuvre: str, car: Car) -> None:
        self._act = getattr(self, f"_{manoeuvre}")
        self._car = car
        self._speed = _DRIFT_SPEED if manoeuvre == "drift" else _SPEED
        self._throttle = 0.3
        self.controls = Controls()

    def drive(self, time: float, dt: float, grip: float) -> None:
        steer, throttle, braking = self._act(time - START_S, dt, grip) if time > START_S else self._cruise(0.0)
        controls = self.controls
        controls.steer += dt / 0.03 * (min(max(steer, -0.6), 0.6) - controls.steer)
        controls.throttle += dt / 0.05 * (min(max(throttle, 0), 1) - controls.throttle)
        controls.braking += dt / 0.08 * (braking - controls.braking)

    def _cruise(self, steer: float) -> tuple[float, float, float]:
        car = self._car
        closed, full = car.torque_range()
        force = car.mass * min(2 * (self._speed - car.vx), 5.0) + car.drag * car.vx**2
        return steer, 0.66 * (force * RADIUS - closed) / (full - closed), 0.0

    def _sweep(self, time: float, dt: float, grip: float) -> tuple[float, float, float]:
        """A sine of rising frequency, whose size grows until the tyres are near their peak."""
        low, high = _SWEEP_HZ
        phase = 2 * pi * time * (low + (high - low) * time / _SWEEP_S / 2)
        size = 0.85 * grip * self._car.tires[0][2] * G * (LF + LR) / _SPEED**2 * min(0.4 + time / 8, 1.1)
        return self._cruise(size * sin(phase) * (time < _SWEEP_S))

    def _drift(self, time: float, dt: float, grip: float) -> tuple[float, float, float]:
        """Opposite lock holds the front tyres' slip, and the throttle holds the car's."""
        car = self._car
        front = atan2(car.vy + LF * car.yaw_rate, max(car.vx, 1))
        slip = -atan2(car.vy, max(car.vx, 1))
        if time > _DRIFT_S:
            return front * (slip > 0.05), 0.1, 0.0
        rate = car.yaw_rate - (car.ay * car.vx - car.ax * car.vy) / max(car.vx**2 + car.vy**2, 1)
        self._throttle += dt * 0.6 * (_DRIFT_SLIP - slip)
        error = _DRIFT_SLIP - slip - 0.4 * rate
        return front + min(max(0.08 + 0.4 * error, -0.1), 0.15), self._throttle + error, 0.0

    def _spin(self, time: float, dt: float, grip: float) -> tuple[float, float, float]:
        """Full throttle in a corner turns the car round; then the brakes lock, and it slides to rest."""
        car = self._car
        if time < 1.6:
            return 0.1, float(time > 0.5), 0.0
        return (
            copysign(0.1, -car.yaw_rate) * (hypot(car.vx, car.vy) > 1),
            0.0,
            1.2 * car.mass * G * RADIUS * grip * (time > 2.4),
        )
