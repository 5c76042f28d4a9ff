"""The road wheels' steering angle at each node. It has no residual: wheels, chassis and tyres use it."""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.estimator.factors.base import CarSource
from rage_xy_ros.estimator.factors.relation import Relation, Stretch
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature, ramp
from rage_xy_ros.solver.factor import Node, Solution
from rage_xy_ros.solver.variables import Variable

_OFFSET_WALK = 3e-5  # rad per root second: warmth changes an alignment little
_FASTEST_RAD_S = 2.0  # at the road wheel; more is a glitch
_PACE_S = 0.02  # smooths the rate of a quantised angle
_EXTRAPOLATED_STEPS = 2
_UNDERSTEER = 1.5  # times its geometry, a turn takes so much steering
_UPDATED_S = 0.07  # a sensor may be slower than the message that repeats it
_HELD_S = 2.0  # a wheel that is truly held is believed again after about so long
# How the path's angle moves under a held wheel: by the wind; per (m/s2)^2 of load transfer.
_WANDER_RAD_S, _WANDER_S2_M = 6e-4, 1.5e-5
_YAW_NOISE = 0.03  # rad/s2, of the gyro's rate over a stretch
_SLIDING = 0.1  # rad of slip
# The errors of the relations.
_PLAY_RAD, _ANSWER_S = 0.002, 0.05  # toe and camber; how long the car takes to answer the wheel
_STIFFER, _SOFTER = (0.3, 0.13), 0.6  # shares of the slip that the profile's tyre needs for the force
_PLOUGH_MPS = 1.5  # of scrub, which no driver holds for long
_PLOUGH_RAD, _PLOUGH_FROM = 0.2, (0.1, 0.6)  # more slip gives no more force, from these shares of the dry peak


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
        # How far the path has turned since the signal last moved, which shows at once if it has frozen.
        still = old.started * (new.steering == old.steering) * ramp(node.x.vx, self.length, 2 * self.length)
        new.path_angle = blend(old.path_angle, kinematic, 1 - still * (1 - self.smoothing(_HELD_S)))
        new.still_s = still * (old.still_s + self.dt)
        new.steer_missed = (new.still_s > _UPDATED_S) * _UNDERSTEER * ca.fabs(kinematic - new.path_angle)

    def relations(self, s: Stretch) -> Iterator[Relation]:
        if self.profile.has_tire_model:
            yield from (self._front_slip(s), self._held_wheel(s))

    def _front_slip(self, s: Stretch) -> Relation:
        """The front's slip angle, by the radars and the steering, is what its force needs. That holds in a slide."""
        car, known, radar, curve = self.car, s.learned, s.radar, self.profile.tires.front.initial
        speed, arm, yaw_rate = ca.fmax(s.speed, 1), car.lf_m - radar.x, s.turning
        steer = (s.mean.steering - known.steering_offset) / known.applied_steering_gain
        per_yaw_rate = car.mass_kg * speed * car.lr_m / car.wheelbase_m / vehicle.axle_loads(car, speed, 0)[0]
        compliance = per_yaw_rate / tire.cornering_slope(curve)
        misfit = steer - (radar.sideways + arm * s.mean.gyro_z) / speed - compliance * s.mean.gyro_z

        travel = ca.fabs(radar.sideways + arm * ca.sign(s.given.gyro_z) * yaw_rate) / speed
        std = quadrature(_PLAY_RAD, known.steering_offset_std, known.steering_gain_std * travel, travel**3 / 3)
        answering = _ANSWER_S * s.rate.gyro_z * (car.wheelbase_m / speed + 4 * compliance)
        std = quadrature(std, radar.sideways_std / speed, s.conditions.mount_std, answering)
        std = quadrature(std, _ANSWER_S * clip(s.rate.steering, -_FASTEST_RAD_S, _FASTEST_RAD_S))

        # A car whose rear axle slips as the profile says has no front that is far stiffer.
        rear_slip = -s.sideways_at(-car.lr_m) / speed
        usual = clip(rear_slip * ca.sign(s.given.gyro_z) / (compliance * yaw_rate + _PLAY_RAD), 0, 1)
        less = quadrature(std, blend(*_STIFFER, usual) * compliance * yaw_rate)
        ploughing = ramp(per_yaw_rate * yaw_rate / curve[2], *_PLOUGH_FROM) ** 2
        more = quadrature(std, _SOFTER * compliance * yaw_rate, ca.fmin(_PLOUGH_RAD, _PLOUGH_MPS / speed) * ploughing)
        left, usable = s.given.gyro_z > 0, radar.known * (s.speed > self.length)
        return Relation(("steering",), misfit, blend(more, less, left), blend(less, more, left), usable)

    def _held_wheel(self, s: Stretch) -> Relation:
        """At speed, a frozen angle differs little from another tyre. But a wheel that is held starts no turn."""
        car, speed = self.car, ca.fmax(s.speed, 1)
        bending = car.wheelbase_m * (s.rate.gyro_z - s.given.gyro_z * s.along / speed) / speed
        std = quadrature(_WANDER_RAD_S, _WANDER_S2_M * s.along * s.across, _YAW_NOISE * car.wheelbase_m / speed)
        front_slip = s.given.steering - s.learned.steering_offset - s.sideways_at(car.lf_m) / speed
        gripping = ca.fmax(ca.fabs(s.sideways_at(-car.lr_m) / speed), ca.fabs(front_slip)) < _SLIDING
        held = s.radar.known * gripping * (s.spread.steering == 0) * (s.speed > 2 * self.length)
        return Relation(("steering",), (s.mean.steering - s.given.steering) / _HELD_S - bending, std, std, held)

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        if self.profile.has_tire_model and self.uses("steering_offset"):
            yield "steering_offset", solution.learned.steering_offset
