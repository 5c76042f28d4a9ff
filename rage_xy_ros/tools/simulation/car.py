"""A four-wheel race car: load transfer, load-sensitive combined-slip tyres with relaxation, and a drive.

It shares no equation with the estimator, so that it can prove the estimator wrong.
"""

from dataclasses import dataclass
from math import atan, cos, hypot, sin, tanh

import numpy as np

from rage_xy_ros.tools.simulation.drives import MOTOR_JOINTS, Demand, Engine, Motors
from rage_xy_ros.tools.simulation.flaws import FLAWLESS, Flaws
from rage_xy_ros.tools.simulation.scenario import Service

G = 9.81
MASS = 760.0
YAW_INERTIA = 1100.0
HEIGHT = 0.30
LF = 1.733
LR = 1.382
TRACKS = (1.6, 1.55)
RADIUS = 0.3085
WHEEL_INERTIAS = (1.4, 1.8)
DRAG = 0.75  # N per (m/s)^2
DOWNFORCE = (0.93, 1.41)  # likewise
ROLLING = 0.015
FUEL_KG = 15.0  # in that mass
BRAKE_GAIN = 3e-4
BRAKE_BIAS = 0.57
_CORNERS = ((LF, TRACKS[0] / 2), (LF, -TRACKS[0] / 2), (-LR, TRACKS[1] / 2), (-LR, -TRACKS[1] / 2))
_SLIP_STIFFNESS = 13.0  # the longitudinal B
_TRAIL = 0.02
_USUAL_LOAD = 3000.0  # N, of a wheel


@dataclass
class Controls:
    steer: float = 0.0
    throttle: float = 0.0
    braking: float = 0.0  # total brake torque, Nm
    cut: float = 0.0  # share of the throttle that a limiter, a shift or traction control takes away
    derated: tuple[int, float] = (0, 1.0)  # a motor's number, and the share of its torque that is left
    neutral: bool = False
    on_stands: bool = False
    push_n: float = 0.0  # by the crew
    shaking: float = 1.0  # times the IMU's usual vibration, as on a kerb


class Car:
    def __init__(
        self,
        rng: np.random.Generator,
        relaxation_m: float = 0.3,
        flaws: Flaws = FLAWLESS,
        differential: str = "viscous",
        drive: str = "rear",
    ) -> None:
        self._relaxation_m = relaxation_m
        self._flaws = flaws
        self.mass = MASS * flaws.mass
        self.drag = DRAG * flaws.drag
        self.downforce = [area * factor for area, factor in zip(DOWNFORCE, flaws.downforce, strict=True)]
        self.usable_downforce = sum(DOWNFORCE) * min(flaws.downforce)  # the weaker axle sets the limit
        grip = rng.uniform(1.6, 1.75)
        stiffness = rng.uniform(9.5, 12)
        self.tires: tuple[tuple[float, ...], ...]  # each axle's B, C, D and E
        self.tires = ((stiffness, 1.5, grip, -0.3), (1.05 * stiffness, 1.45, 1.07 * grip, -0.1))
        self.drive = (Motors if drive in MOTOR_JOINTS else Engine)(drive, differential, flaws, rng.uniform(0.96, 1.04))
        self.vx = self.vy = self.yaw_rate = self.yaw_accel = self.distance = 0.0
        self.place = 0j
        self.heading = 0.0
        self.patch = 1.0  # the road's factor on the peak alone
        self.sway = 0.0  # m/s by which the tyres move to the left of the centre of gravity, as the body rolls
        self.ax = self.ay = 0.0  # specific force
        self.lean_x = self.lean_y = 0.0  # the same, as far as the suspension has followed it
        self.omega = [0.0] * 4
        self._alpha = [0.0] * 4
        self.fx = [0.0] * 4
        self.fy = [0.0] * 4
        self.fz = [MASS * G / 4] * 4
        self.pressures = (0.0, 0.0)
        self.fuel_kg = FUEL_KG
        self._radii = [RADIUS] * 4
        self._new_tires = self.tires

    def add_fuel(self, mass_kg: float) -> None:
        self.fuel_kg += mass_kg
        self.mass += mass_kg

    def service(self, work: Service) -> None:
        self.add_fuel(work.fuel_kg)
        self._radii = [RADIUS * factor for factor in work.radii]
        self.tires = tuple((b * work.slope / work.peak, c, d * work.peak, e) for b, c, d, e in self._new_tires)

    def torque_range(self) -> tuple[float, float]:
        return self.drive.torque_range(self.vx)

    def step(self, dt: float, controls: Controls, grip: float, gravity: tuple[float, float], az: float) -> None:
        """`gravity` is what an accelerometer at rest would read along x and y."""
        self._load_wheels(dt, az)
        if controls.on_stands:
            self.fz = [0.0] * 4
            self.vx = 0.0
            self.vy = 0.0
            self.yaw_rate = 0.0
        throttle = controls.throttle * (1 - controls.cut) * (not controls.neutral)
        drives = self.drive.step(
            dt, Demand(throttle, controls.braking, self.lean_y, controls.derated), self.vx, self.omega
        )
        braking = controls.braking - self.drive.regenerated
        front, rear = (braking * share / 2 / BRAKE_GAIN for share in (BRAKE_BIAS, 1 - BRAKE_BIAS))
        self.pressures = (front, rear)
        force_x = controls.push_n - self.drag * self.vx * abs(self.vx)
        force_y = 0.0
        moment = 0.0
        for wheel, (x, y) in enumerate(_CORNERS):
            c, s = (cos(controls.steer), sin(controls.steer)) if wheel < 2 else (1.0, 0.0)
            along = self.vx - self.yaw_rate * y
            across = self.vy + self.sway + self.yaw_rate * x
            fx, fy = self._roll(wheel, dt, c * along + s * across, c * across - s * along, drives[wheel], grip)
            force_x += c * fx - s * fy
            force_y += s * fx + c * fy
            moment += x * (s * fx + c * fy) - y * (c * fx - s * fy) - _TRAIL * fy
        self.ax, self.ay = gravity if controls.on_stands else (force_x / self.mass, force_y / self.mass)
        self.yaw_accel = moment / (YAW_INERTIA * self._flaws.yaw_inertia)
        self.vx += dt * (self.ax - gravity[0] + self.yaw_rate * self.vy)
        self.vy += dt * (self.ay - gravity[1] - self.yaw_rate * self.vx)
        self.yaw_rate += dt * self.yaw_accel
        self.distance += dt * self.vx
        self.heading += dt * self.yaw_rate
        self.place += dt * complex(self.vx, self.vy) * complex(cos(self.heading), sin(self.heading))

    def _load_wheels(self, dt: float, az: float) -> None:
        self.lean_x += dt / 0.04 * (self.ax - self.lean_x)
        self.lean_y += dt / 0.04 * (self.ay - self.lean_y)
        for axle, (lever, side) in enumerate(((LR, -1), (LF, 1))):
            load = (
                self.mass * (az * lever + side * self.lean_x * HEIGHT) / (LF + LR) + self.downforce[axle] * self.vx**2
            )
            across = self.mass * self.lean_y * HEIGHT / TRACKS[axle] / 2
            self.fz[2 * axle] = max(load / 2 - across, 10)
            self.fz[2 * axle + 1] = max(load / 2 + across, 10)

    def _roll(
        self, wheel: int, dt: float, along: float, across: float, drive: float, grip: float
    ) -> tuple[float, float]:
        """Spin one wheel on, and give its forces in its own frame."""
        b, c, d, e = self.tires[wheel // 2]
        radius = self._radii[wheel]
        speed = max(abs(along), 2.0)
        load = self.fz[wheel]
        omega = self.omega[wheel]
        self._alpha[wheel] += min(dt * max(speed, 20) / self._relaxation_m, 1) * (
            -atan(across / speed) - self._alpha[wheel]
        )
        of_peak, of_slope = (max(load / _USUAL_LOAD, 0.2) ** -power for power in self._flaws.load_sensitivity)
        slip_x = _SLIP_STIFFNESS * (omega * radius - along) / speed
        slip_y = b * of_slope / of_peak * self._alpha[wheel]
        slip_x = slip_x / self.patch
        slip_y = slip_y / self.patch
        slip = hypot(slip_x, slip_y) + 1e-9
        peak = grip * self.patch * d * load * (1.06 - 0.06 * load / _USUAL_LOAD) * of_peak
        force = peak * sin(c * atan(slip - e * (slip - atan(slip)))) / slip
        fx = force * slip_x
        fy = force * slip_y
        friction = BRAKE_GAIN * self.pressures[wheel // 2] + ROLLING * load * radius
        holding = tanh(2 * omega)
        # Implicit in the wheel's speed, whose dynamics are far quicker than the step at a crawl.
        damping = peak * c * _SLIP_STIFFNESS * radius**2 / speed * (speed < 12) + 2 * friction * (1 - holding**2)
        self.omega[wheel] += (
            dt * (drive - friction * holding - fx * radius) / (WHEEL_INERTIAS[wheel // 2] + dt * damping)
        )
        self.fx[wheel] = fx
        self.fy[wheel] = fy
        return fx, fy
