"""One of the four wheels: where it is, how it is steered, how it slips, and its part of an axle's load or force."""

from typing import NamedTuple

import casadi as ca

from rage_xy_ros.config.car import Vehicle
from rage_xy_ros.models.smooth import Expr, blend
from rage_xy_ros.models.vehicle import slip_angles


class Wheel(NamedTuple):
    axle: str  # f or r
    side: int  # -1 on the left, 1 on the right

    def __str__(self) -> str:
        return self.axle + ("l" if self.side < 0 else "r")

    def part(self, total: Expr, split: Expr) -> Expr:
        """Of what its axle's two wheels have in `total`. A `split` is the right one's less the left one's."""
        return (total + self.side * split) / 2

    def steer(self, car: Vehicle, steer: Expr) -> Expr:
        """With Ackermann geometry, the inner wheel turns further than the axle's `steer`."""
        if self.axle == "r":
            return 0.0
        outwards = self.side * car.track_front_m / 2 / car.wheelbase_m
        return blend(steer, ca.atan2(ca.sin(steer), ca.cos(steer) + outwards * ca.sin(steer)), car.ackermann)

    def _forward(self, car: Vehicle, vx: Expr, yaw_rate: Expr) -> Expr:
        return vx + self.side * yaw_rate * car.track(self.axle) / 2

    def speed(self, car: Vehicle, vx: Expr, vy: Expr, yaw_rate: Expr, steer: Expr) -> Expr:
        """Of its centre, along its own heading."""
        forward = self._forward(car, vx, yaw_rate)
        own = self.steer(car, steer)
        return forward if self.axle == "r" else forward * ca.cos(own) + (vy + car.lf_m * yaw_rate) * ca.sin(own)

    def slip_angle(self, car: Vehicle, vx: Expr, vy: Expr, yaw_rate: Expr, steer: Expr) -> Expr:
        return slip_angles(car, self._forward(car, vx, yaw_rate), vy, yaw_rate, self.steer(car, steer))[
            self.axle == "r"
        ]


def wheels_of(axles: str) -> list[Wheel]:
    """In the order fl, fr, rl, rr."""
    return [Wheel(axle, side) for axle in axles for side in (-1, 1)]


def ground_speed_split(car: Vehicle, axle: str, vx: Expr, vy: Expr, yaw_rate: Expr, steer: Expr) -> Expr:
    """By how much a turn makes the right wheel roll faster than the left."""
    if axle == "r":
        return yaw_rate * car.track_rear_m
    left, right = (wheel.speed(car, vx, vy, yaw_rate, steer) for wheel in wheels_of(axle))
    return right - left
