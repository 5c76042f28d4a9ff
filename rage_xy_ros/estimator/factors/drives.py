"""The torque that the engine and the motors put on each wheel, ahead of any differential's transfer."""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.config.estimated import ENGINE_GAINS, TORQUE_GAIN, engine_speeds
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.wheels import MISMATCH, slip_compliance
from rage_xy_ros.models import drivetrain
from rage_xy_ros.models.smooth import Expr, lookup, quadrature
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.models.wheel import ground_speed_split
from rage_xy_ros.solver.factor import Node, SettledStep, SlowResidual, inputs_of

_GAIN_NOISE = 0.001  # per root second: the air, and the windings' warmth
_SLIP_ERROR = 0.001  # of the two wheels' difference in slip
_CORNERING_ERROR = 0.02  # the same, per g of ay
_STIFFNESS_ERROR = 0.2  # share of that difference


def engine_gain(profile: Profile, signals: Any, known: Any, ending: str = "") -> Expr:
    """At the present engine speed; with the ending `_std`, its deviation."""
    if profile.maps("engine_torque"):
        return known[TORQUE_GAIN + ending]
    return lookup(signals.engine_rpm, engine_speeds(profile), [known[name + ending] for name in ENGINE_GAINS])


def axle_drive(profile: Profile, axle: str, u: Any, known: Any) -> tuple[Expr, Expr]:
    """The torque on both wheels, and its split, with the gains as estimated. It reads the inputs of `Drives`."""
    assert profile.drivetrain
    train = profile.drivetrain
    drives = profile.drives
    if motors := [known[f"{name}_gain"] * drivetrain.motor_torque(train, u[name]) for name in drives.motors(axle)]:
        return sum(motors), motors[-1] - motors[0]
    if axle not in drives.engine_axles:
        return 0.0, 0.0
    crank = u.crank_torque + (engine_gain(profile, u, known) - 1) * u.open_torque
    return drives.engine_share(axle) * drivetrain.axle_torque(train, crank, u.engaged), 0.0


class Drives(CarFactor):
    """It has no residual. `gained_torque` is the size of what the gains scale, and `gained_torque_std` their effect."""

    takes = inputs_of(Loads="fz_f fz_r", Steering="steer")

    @property
    def _with_two_motors(self) -> list[str]:
        return [axle for axle in self.car.driven if axle not in self.profile.drives.differentials]

    def slow_parameters(self) -> Iterator[Variable]:
        of_engine = [TORQUE_GAIN] if self.profile.maps("engine_torque") else ENGINE_GAINS
        of_motors = [f"{name}_gain" for name in self.profile.drives.motors()]
        for name in [*(of_engine if self.profile.drives.engine_axles else ()), *of_motors]:
            yield self.car_parameter(name, _GAIN_NOISE, otherwise=1.0)
        yield from (Variable(f"radius_split_{axle}", 2 * MISMATCH) for axle in self._with_two_motors)

    def prepare(self, node: Node) -> None:
        new = node.new
        known = node.learned
        drives = self.profile.drives
        sizes = [ca.fabs(drivetrain.motor_torque(self.train, new[name])) for name in drives.motors()]
        stds = [known[f"{name}_gain_std"] for name in drives.motors()]
        if drives.engine_axles:
            self._crank_torque(node)
            sizes.append(drivetrain.axle_torque(self.train, ca.fabs(new.open_torque), new.engaged))
            stds.append(engine_gain(self.profile, new, known, "_std"))
        else:
            new.engaged = new.crank_torque = new.open_torque = 0.0
        new.gained_torque = sum(sizes)
        new.gained_torque_std = sum(size * std for size, std in zip(sizes, stds, strict=True))
        for axle in self._with_two_motors:  # an input, or a stiffer tyre would explain any wrong gain away
            new[f"compliance_{axle}"] = slip_compliance(known, axle, 0.0)
        for axle in AXLES:
            new[f"axle_torque_{axle}"], new[f"torque_split_{axle}"] = axle_drive(self.profile, axle, new, known)

    def _crank_torque(self, node: Node) -> None:
        """`open_torque` is the part that the throttle adds, which the engine's gains scale."""
        new = node.new
        old = node.old
        train = self.train
        new.engaged = new.gear if self.profile.maps("gear") else 1.0
        if self.profile.maps("engine_torque"):
            new.crank_torque = new.open_torque = new.engine_torque
            return
        crank = drivetrain.crank_torque(train, new.engine_rpm, new.throttle, ca.fabs(node.x.vx))
        opened = drivetrain.open_torque(train, new.engine_rpm, new.throttle)
        lag = train.torque_lag_s + self.dt
        new.crank_torque = self.low_pass(old.crank_torque, crank, lag)
        new.open_torque = self.low_pass(old.open_torque, opened, lag)

    def slow_residuals(self, s: SettledStep) -> Iterator[SlowResidual]:
        """The acceleration shows only the sum of two motors' gains. On a straight, their slips show the rest."""
        b = s.b
        u = s.u
        known = s.learned
        speed = ca.fmax(s.b.vx, self.length)
        for axle in self._with_two_motors:
            left, right = (ca.fabs(u[f"wheel_{axle}{side}"]) * self.radius for side in "lr")
            slip = (right - left - ground_speed_split(self.car, axle, b.vx, b.vy, b.yaw_rate, u.steer)) / speed
            split = axle_drive(self.profile, axle, u, known)[1] / self.radius / (u[f"fz_{axle}"] / 2)
            by_torques = split * u[f"compliance_{axle}"]
            std = quadrature(_SLIP_ERROR, _CORNERING_ERROR * b.ay / G, _STIFFNESS_ERROR * by_torques)
            weight = s.conditions.learning * s.live(*self.profile.drives.signals) * (b.vx > self.length) * (b.ax > 0)
            yield SlowResidual(slip - by_torques - known[f"radius_split_{axle}"], std, weight)
