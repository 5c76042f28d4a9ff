"""The road wheels' steering angle at each node. It has no residual: wheels, chassis and tyres use it."""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.mhe.source import Node, Solution
from rage_xy_ros.mhe.variables import Variable
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature
from rage_xy_ros.sources.base import CarSource

_OFFSET_WALK = 3e-5  # rad per root second: warmth changes an alignment little
_FASTEST_RAD_S = 2.0  # at the road wheel; more is a glitch
_PACE_S = 0.02  # smooths the rate of a quantised angle
_EXTRAPOLATED_STEPS = 2


class Steering(CarSource):
    def slow(self) -> list[Variable]:
        return [self.figure("steering_gain", otherwise=1.0), self.figure("steering_offset", _OFFSET_WALK)]

    def prepare(self, node: Node) -> None:
        """Extrapolated to the node, or kinematic while the signal is missing."""
        new, old, learned = node.new, node.old, node.learned
        apart = ca.fmax(old.steering_age + self.dt - new.steering_age, self.dt / 2)
        rate = clip((new.steering - old.steering) / apart, -_FASTEST_RAD_S, _FASTEST_RAD_S)
        new.steering_rate = ca.if_else(node.counts.steering > 0, rate, old.steering_rate)
        new.steering_pace = blend(old.steering_pace, node.live("steering") * new.steering_rate, self.smoothing(_PACE_S))
        new.steering_now = new.steering + new.steering_rate * ca.fmin(new.steering_age, _EXTRAPOLATED_STEPS * self.dt)
        kinematic = vehicle.travel_angle(node.x.vx, self.car.wheelbase_m * node.x.yaw_rate)
        measured = (new.steering_now - learned.steering_offset) / learned.applied_steering_gain
        new.steer = ca.if_else(node.live("steering"), measured, kinematic)
        unseen = (
            node.live("steering") * new.steering_rate * ca.fmax(new.steering_age - _EXTRAPOLATED_STEPS * self.dt, 0)
        )
        new.steer_std = quadrature(learned.steering_offset_std, learned.steering_gain_std * new.steer, unseen)

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        if self.profile.has_tire_model and self.uses("steering_offset"):
            yield "steering_offset", solution.learned.steering_offset
