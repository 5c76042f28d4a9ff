"""The road wheels' angle at each node. It has no residual: the wheels, the chassis and the tyres use it."""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.mhe.source import Hindsight, Node, Solution
from rage_xy_ros.mhe.variables import Variable
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip
from rage_xy_ros.sources.base import CarSource

_OFFSET_RAD, _OFFSET_WALK = 0.005, 3e-5  # a careful alignment, which warmth changes little; per root second
_FASTEST_RAD_S = 2.0  # at the road wheel; more is a glitch
_PACE_S = 0.02  # smooths the rate of a quantised angle
_EXTRAPOLATED_STEPS = 2


def offset_variable(profile: Profile) -> Variable:
    """What the sensor reads with the wheels straight. It is learned with the front tyres' curve."""
    learned = profile.estimator.uses("steering_offset")
    return Variable("steering_offset", learned * _OFFSET_RAD, walk=learned * _OFFSET_WALK)


class Steering(CarSource):
    def prepare(self, node: Node) -> None:
        """Extrapolated to the node, or kinematic while the signal is missing."""
        new, old = node.new, node.old
        new.steering_offset = node.learned.steering_offset
        apart = ca.fmax(old.steering_age + self.dt - new.steering_age, self.dt / 2)
        rate = clip((new.steering - old.steering) / apart, -_FASTEST_RAD_S, _FASTEST_RAD_S)
        new.steering_rate = ca.if_else(node.counts.steering > 0, rate, old.steering_rate)
        new.steering_pace = blend(old.steering_pace, node.live("steering") * new.steering_rate, self.smoothing(_PACE_S))
        measured = new.steering + new.steering_rate * ca.fmin(new.steering_age, _EXTRAPOLATED_STEPS * self.dt)
        kinematic = vehicle.travel_angle(node.x.vx, self.car.wheelbase_m * node.x.yaw_rate)
        new.steer = ca.if_else(node.live("steering"), measured - new.steering_offset, kinematic)

    def learn(self, view: Hindsight) -> None:
        view.new.offset = view.u.steering_offset  # the one that this step's slip angle was given

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        if self.profile.has_tire_model and self.uses("steering_offset") and self.uses("learning_apart"):
            yield "steering_offset", solution.u.steering_offset
