"""The road wheels' angle at each node. It has no residual: the wheels, the chassis and the tyres use it."""

import casadi as ca

from rage_xy_ros.mhe.source import Node
from rage_xy_ros.mhe.variables import Variable
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import clip
from rage_xy_ros.sources.base import CarSource

_OFFSET_RAD, _OFFSET_WALK = 0.005, 3e-5  # a careful alignment, which warmth changes little; per root second
_FASTEST_RAD_S = 2.0  # at the road wheel; more is a glitch
_EXTRAPOLATED_STEPS = 2


class Steering(CarSource):
    def parameters(self) -> list[Variable]:
        learned = self.profile.has_tire_model and self.uses("steering_offset")
        return [Variable("steering_offset", _OFFSET_RAD, walk=_OFFSET_WALK, reach=_OFFSET_RAD, estimated=learned)]

    def prepare(self, node: Node) -> None:
        """Extrapolated to the node, or kinematic while the signal is missing."""
        new, old = node.new, node.old
        apart = ca.fmax(old.steering_age + self.dt - new.steering_age, self.dt / 2)
        rate = clip((new.steering - old.steering) / apart, -_FASTEST_RAD_S, _FASTEST_RAD_S)
        new.steering_rate = ca.if_else(node.counts.steering > 0, rate, old.steering_rate)
        measured = new.steering + new.steering_rate * ca.fmin(new.steering_age, _EXTRAPOLATED_STEPS * self.dt)
        kinematic = vehicle.travel_angle(node.x.vx, self.car.wheelbase_m * node.x.yaw_rate)
        new.steer = ca.if_else(node.live("steering"), measured, kinematic)
