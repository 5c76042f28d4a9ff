"""Wheel odometry, for each axle, with its radius learned."""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.core.samples import WHEEL_SPEEDS
from rage_xy_ros.mhe.source import Node, Step
from rage_xy_ros.mhe.variables import Variable
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, clip, quadrature
from rage_xy_ros.sources.base import AXLES, CarSource

_RADIUS_STD, _RADIUS_WALK = 0.02, 2e-4  # shares of the radius: wear and pressure; warmth, per root second
_SLIP_STIFFNESS = 25.0  # Fx / Fz per unit of longitudinal slip, between a slick's and a road tyre's
_MOST_SLIP = 0.1  # past the peak, force no longer tells slip
# The deviation of one step's speed. Its errors last for many steps, so each figure is several times the error itself.
_NOISE_MPS = 0.2
_RADIUS_ERROR = 0.002  # share of the speed: growth and load
_SLIP_ERROR = 4.0  # times the slip that was allowed for
_CORNERING_ERROR_S2_M = 0.001  # share of the speed per m/s2 of lateral acceleration
_LASTING = 5.0  # by which those figures exceed the errors
# A locked or spinning wheel loses its weight beyond these, and beyond three deviations of the speed.
_GATE_MPS, _GATE_SHARE = 0.3, 0.02


class Wheels(CarSource):
    @property
    def _odometry(self) -> bool:
        return self.uses("wheel_odometry") and self.profile.maps(*WHEEL_SPEEDS)

    def parameters(self) -> Iterator[Variable]:
        radius = self.car.wheel_radius_m
        for axle in AXLES:
            name, walk = f"wheel_radius_{axle}", _RADIUS_WALK * radius
            yield Variable(name, _RADIUS_STD * radius, radius, walk, estimated=self._odometry)

    def prepare(self, node: Node) -> None:
        x, new, speed = node.x, node.new, ca.fabs(node.x.vx)
        expected = vehicle.axle_speeds(self.car, x.vx + self.dt * x.ax, x.vy, x.yaw_rate, new.steer)
        gaps, new.wheels_when = [], node.when("wheel_rl")
        for axle, rolling in zip(AXLES, expected, strict=True):
            left, right, radius = f"wheel_{axle}l", f"wheel_{axle}r", node.p[f"wheel_radius_{axle}"]
            slip = new[f"pull_{axle}"] / _SLIP_STIFFNESS
            scale = new.direction / 2 / (1 + clip(slip, -_MOST_SLIP, _MOST_SLIP))
            omega = scale * (ca.fabs(new[left]) + ca.fabs(new[right]))
            std = quadrature(
                _NOISE_MPS, speed * quadrature(_RADIUS_ERROR, _SLIP_ERROR * slip, _CORNERING_ERROR_S2_M * x.ay)
            )
            gap = ca.fabs(omega * radius - rolling)
            trust = 1 / (1 + (gap / (_GATE_MPS + _GATE_SHARE * speed + 3 * node.conditions.speed_std)) ** 4)
            heard = (node.counts[left] > 0) * (node.counts[right] > 0)
            new[f"wheels_{axle}"], new[f"wheels_weight_{axle}"] = omega, heard * trust / std
            gaps.append(node.live(left, right) * (gap - (_GATE_SHARE + ca.fabs(slip)) * speed))
            if self._odometry:
                error = scale * (ca.fabs(node.raw(left)) + ca.fabs(node.raw(right))) * radius - rolling
                node.report(f"wheels_{AXLES[axle]}", _LASTING * error / std, node.heard(left), heard * trust)
        new.wheel_gap = ca.fmin(*gaps)  # m/s by which even the better axle is out, beyond its slip

    def residuals(self, s: Step) -> Iterator[Expr]:
        if self._odometry:
            vx = s.at("vx", s.u.wheels_when)
            speeds = vehicle.axle_speeds(self.car, vx, s.b.vy, s.b.yaw_rate, s.u.steer)
            for axle, speed in zip(AXLES, speeds, strict=True):
                yield (s.u[f"wheels_{axle}"] * s.p[f"wheel_radius_{axle}"] - speed) * s.u[f"wheels_weight_{axle}"]
