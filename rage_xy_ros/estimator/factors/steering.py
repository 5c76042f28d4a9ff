"""The road wheels' steering angle at each node. It has no residual: wheels, chassis and tyres take it."""

from collections.abc import Iterator
from dataclasses import replace

import casadi as ca

from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.parity import ParityResidual, SignalWindow
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, largest, quadrature, ramp
from rage_xy_ros.solver.factor import STALE_S, Node, Solution

_OFFSET_NOISE = 3e-5  # rad per root second: warmth changes an alignment little
_GROSS_RATIO = 3.0  # times the profile's deviation: the ratio of another rack
_WIDEST_GAIN_STD = 0.3  # beyond it, the gain is not linear enough to learn
_FASTEST_RAD_S = 2.0  # at the road wheel; more is a glitch
_FAST_MPS = 20.0  # below that speed a small car's servo may be quicker
_RATE_S = 0.02  # smooths the rate of a quantised angle
_EXTRAPOLATED_STEPS = 2
_UNDERSTEER = 1.5  # a turn takes so many times its kinematic steering angle
_UPDATED_S = 0.07  # a sensor may be slower than the message that repeats it
_HELD_S = 2.0  # a wheel that is truly held is believed again after about so long
# How the kinematic angle moves under a held wheel: by the wind; per (m/s2)^2 of load transfer.
_WANDER_RAD_S = 6e-4
_WANDER_S2_M = 1.5e-5
_YAW_NOISE = 0.03  # rad/s2, of the gyro's rate over a window
_SLIDING = 0.1  # rad of slip
# The errors of the parity residuals.
_PLAY_RAD = 0.002  # toe and camber
_RESPONSE_S = 0.05  # how long the car takes to respond to the wheel
_STIFFER = (0.3, 0.13)  # share by which a tyre may need less slip than the profile's: any, and beside a usual rear
_SOFTER = 0.6  # or more
_SLIPPING = (0.08, 0.25)  # slip along a front wheel, from which it ploughs, and in full
_PLOUGH_MPS = 2.5  # of scrub; four times that is full lock at 15 m/s, which no driver holds at a higher speed
_PLOUGH_RAD = 0.2  # slip that gives no more force
_PLOUGH_FROM = (0.1, 0.6)  # shares of the dry peak, from which that starts


class Steering(CarFactor):
    def slow_parameters(self) -> Iterator[Variable]:
        gain = self.car_parameter("steering_gain", otherwise=1.0)
        yield replace(gain, std=max(gain.std, min(_GROSS_RATIO * gain.std, _WIDEST_GAIN_STD)), usual_std=gain.std)
        yield self.car_parameter("steering_offset", _OFFSET_NOISE)

    def prepare(self, node: Node) -> None:
        """`steer` is extrapolated to the node, or kinematic while the signal is missing."""
        new = node.new
        old = node.old
        known = node.learned
        live = node.live("steering")
        apart = ca.fmax(old.steering_age + self.dt - new.steering_age, self.dt / 2)
        rate = clip((new.steering - old.steering) / apart, -_FASTEST_RAD_S, _FASTEST_RAD_S)
        # Over two samples, since a sensor may be half as fast as its message.
        sampled = node.samples.counts.steering > 0
        new.last_steering_rate = ca.if_else(sampled, rate, old.last_steering_rate)
        new.raw_steering_rate = rate = ca.if_else(sampled, (rate + old.last_steering_rate) / 2, old.raw_steering_rate)
        new.steering_rate = self.low_pass(old.steering_rate, live * rate, _RATE_S)
        extrapolated_s = ca.fmin(new.steering_age, _EXTRAPOLATED_STEPS * self.dt)
        new.steering_now = new.steering + rate * extrapolated_s
        kinematic = vehicle.travel_angle(node.x.vx, self.car.wheelbase_m * node.x.yaw_rate)
        new.steer = ca.if_else(
            live, (new.steering_now - known.steering_offset) / known.applied_steering_gain, kinematic
        )
        unseen = live * rate * (new.steering_age - extrapolated_s)
        new.steer_std = quadrature(known.steering_offset_std, known.applied_steering_gain_std * new.steer, unseen)
        # How far the kinematic angle has moved since the signal last did, which shows at once if that has frozen.
        still = old.started * (new.steering == old.steering) * ramp(node.x.vx, self.length, 2 * self.length)
        new.kinematic_steer = self.low_pass(old.kinematic_steer, kinematic, _HELD_S, still)
        new.still_s = still * (old.still_s + self.dt)
        new.frozen_steer_error = (new.still_s > _UPDATED_S) * _UNDERSTEER * ca.fabs(kinematic - new.kinematic_steer)
        # And whether it has moved further than any hand could have turned it.
        fastest = _FASTEST_RAD_S * ca.fmax(_FAST_MPS / ca.fmax(node.x.vx, 1), 1)
        too_far = ca.fabs(new.steering - old.steering) > fastest * (apart + old.still_s)
        new.steer_jumped = (old.steering_age < STALE_S) * too_far

    def parity_residuals(self, w: SignalWindow) -> list[ParityResidual]:
        return [self._front_slip(w), self._held_wheel(w)] if self.profile.has_tire_model else []

    def _front_slip(self, w: SignalWindow) -> ParityResidual:
        """The front's slip angle, by the radars and the steering, is what its force needs. That holds in a slide."""
        car = self.car
        known = w.learned
        radar = w.radar
        curve = self.profile.tires.front.initial
        speed = ca.fmax(w.speed, 1)
        arm = car.lf_m - radar.x
        yaw_rate = w.abs_yaw_rate
        steer = (w.mean.steering - known.steering_offset) / known.applied_steering_gain
        grip_per_yaw_rate = speed * vehicle.grip_per_mps2(car, "f", speed)
        compliance = grip_per_yaw_rate / tire.cornering_slope(curve)
        residual = steer - (radar.vy + arm * w.mean.gyro_z) / speed - compliance * w.mean.gyro_z

        travel = ca.fabs(radar.vy + arm * ca.sign(w.fixed.gyro_z) * yaw_rate) / speed
        std = quadrature(_PLAY_RAD, known.steering_offset_std, known.steering_gain_std * travel, travel**3 / 3)
        transient = _RESPONSE_S * w.rate.gyro_z * (car.wheelbase_m / speed + 4 * compliance)
        std = quadrature(std, radar.vy_std / speed, w.conditions.mount_std, transient)
        std = quadrature(std, _RESPONSE_S * clip(w.rate.steering, -_FASTEST_RAD_S, _FASTEST_RAD_S))

        # A car whose rear axle slips as the profile says has no front that is far stiffer.
        rear_slip = -w.vy_at(-car.lr_m) / speed
        usual = clip(rear_slip * ca.sign(w.fixed.gyro_z) / (compliance * yaw_rate + _PLAY_RAD), 0, 1)
        less = quadrature(std, blend(*_STIFFER, usual) * compliance * yaw_rate)
        at_the_limit = ramp(grip_per_yaw_rate * yaw_rate / curve[2], *_PLOUGH_FROM) ** 2
        ploughing = at_the_limit * ca.fmin(_PLOUGH_RAD, _PLOUGH_MPS / speed)
        if wheels := self.profile.wheels("f"):  # tyres that spin or lock have no grip left to turn with
            slips = [w.fixed[name] * self.radius / speed - 1 for name in wheels]
            spin = ("f" in car.driven) * largest(*slips)
            lock = -largest(*slips)
            ploughing = ca.fmax(ploughing, _PLOUGH_RAD * ramp(ca.fmax(spin, lock), *_SLIPPING))
        more = quadrature(std, _SOFTER * compliance * yaw_rate, ploughing)
        left = w.fixed.gyro_z > 0
        usable = radar.known * (w.speed > self.length)
        stds = w.on_a_bank(blend(more, less, left), blend(less, more, left), compliance / speed)
        return ParityResidual(("steering",), residual, *stds, usable)

    def _held_wheel(self, w: SignalWindow) -> ParityResidual:
        """At speed, a frozen angle differs little from another tyre. But a wheel that is held starts no turn."""
        car = self.car
        speed = ca.fmax(w.speed, 1)
        kinematic_rate = car.wheelbase_m * (w.rate.gyro_z - w.fixed.gyro_z * w.rough_ax / speed) / speed
        std = quadrature(_WANDER_RAD_S, _WANDER_S2_M * w.rough_ax * w.abs_ay, _YAW_NOISE * car.wheelbase_m / speed)
        front_slip = w.fixed.steering - w.learned.steering_offset - w.vy_at(car.lf_m) / speed
        gripping = ca.fmax(ca.fabs(w.vy_at(-car.lr_m) / speed), ca.fabs(front_slip)) < _SLIDING
        held = w.radar.known * gripping * (w.spread.steering == 0) * (w.speed > 2 * self.length)
        residual = (w.mean.steering - w.fixed.steering) / _HELD_S - kinematic_rate
        return ParityResidual(("steering",), residual, std, std, held)

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        if self.profile.has_tire_model and self.uses("steering_offset"):
            yield "steering_offset", solution.learned.steering_offset
