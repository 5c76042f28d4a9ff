"""What the driver does, passed on beside the estimates for those who read them. It has no residual."""

from collections.abc import Iterator
from math import nan

import casadi as ca

from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr
from rage_xy_ros.solver.factor import STALE_S, Solution, inputs_of


class Driver(CarFactor):
    takes = inputs_of(Steering="steer")

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        x = solution.x
        u = solution.u
        front, rear = vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, u.steer)
        brake = "brake_fl" if self.profile.maps("brake_fl") else "brake_rl"
        for name, signal, value in (
            ("steer", "steering", u.steer),
            ("balance", "steering", front - rear),
            ("throttle", "throttle", u.throttle),
            ("brake_pressure", brake, u[brake]),
            ("gear", "gear", u.gear),
        ):
            yield name, ca.if_else(u[f"{signal}_age"] < STALE_S, value, nan)
