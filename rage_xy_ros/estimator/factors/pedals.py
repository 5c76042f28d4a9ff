"""What the engine's and the brakes' signals must satisfy. It has no residual: the diagnosis uses it."""

from collections.abc import Iterator
from math import pi

import casadi as ca
import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import BRAKES
from rage_xy_ros.estimator.factors.base import CarSource
from rage_xy_ros.estimator.factors.relation import Relation, Stretch
from rage_xy_ros.estimator.factors.torques import drag, engine_gain
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, lookup, quadrature

_RPM = 60 / (2 * pi)  # per rad/s
_RATIO_ERROR, _THROTTLE_ERROR = 0.02, 0.03  # shares: of the engine's speed, over a shift's tail; of the pedal's travel
# Shares of the weight.
_WIND, _DRIVING = 0.025, 0.1  # what else pushes the car; a force that only an engaged gear gives
_BRAKE_ZERO = 0.005  # a pressure sensor's
# Shares of a force.
_FORCE_ERROR, _PART_THROTTLE = 0.08, 0.06  # the second is of full throttle's
_BRAKE_MISMATCH, _BIAS_ERROR = 0.04, 0.1  # left against right; of the whole, between the axles
_SLIP_PER_MPS2 = 0.003  # rad, roughly: cornering slows the car too
_LAG_S = 0.02  # between a pedal and its force
_ROLLING = (0.8, 1.15)  # a wheel's share of the car's speed, beyond which its torque does not reach the road


class Pedals(CarSource):
    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.active, self.radius = profile.has_rear_forces, self.car.wheel_radius_m
        self._brakes = BRAKES if profile.maps(*BRAKES) else BRAKES[2:]
        if profile.drivetrain:
            self.train = profile.drivetrain

    def relations(self, s: Stretch) -> Iterator[Relation]:
        car = self.car
        cornering = car.mass_kg * s.across**2 * _SLIP_PER_MPS2
        loss = drag(car, s.learned, s.speed) + car.rolling_resistance * self.weight + cornering
        needed = car.mass_kg * s.along + loss
        engaged = (s.spread.gear == 0) * (s.speed > self.length)
        if self.profile.maps("engine_rpm"):
            clutched = s.speed > self.train.clutch_speed_mps + self.length
            gears = self._gears(s, engaged * clutched * (needed > _DRIVING * self.weight))
            yield gears
            engaged *= 1 - gears.usable * (ca.fabs(gears.misfit) > 3 * gears.above)
        if not self.profile.maps("engine_torque"):
            yield Relation(("throttle",), s.mean.throttle, _THROTTLE_ERROR, ca.inf)
            yield Relation(("throttle",), s.mean.throttle - 1, ca.inf, _THROTTLE_ERROR)
        yield self._balance(s, loss, quadrature(_WIND * self.weight, cornering / 2), engaged)
        yield from self._pressures(s, ca.fmax(-needed, 0), s.speed > self.length)

    def _gears(self, s: Stretch, usable: Expr) -> Relation:
        """Linear in the gear along the line from the gear that fits best to the one that is read."""
        given, ratios = s.given, [self.train.final_drive * ratio for ratio in self.train.gear_ratios]
        axle = _RPM * (given.wheel_rl + given.wheel_rr) / 2
        read = given.gear if self.profile.maps("gear") else 1
        best, nearest = 1, ca.inf
        for gear, ratio in enumerate(ratios, start=1):
            off = ca.fabs(given.engine_rpm - ratio * axle)
            best, nearest = ca.if_else(off < nearest, gear, best), ca.fmin(off, nearest)
        ratio, fitting = (drivetrain.gear_ratio(self.train, gear) for gear in (read, best))
        slope = ca.if_else(ca.fabs(read - best) < 0.5, -ratio / 5, (ratio - fitting) / (read - best))
        misfit = s.mean.engine_rpm - ratio * _RPM * (s.mean.wheel_rl + s.mean.wheel_rr) / 2
        if self.profile.maps("gear"):
            misfit -= slope * axle * (s.mean.gear - read)
        std = _RATIO_ERROR * _RPM * s.speed / self.radius * ca.fmax(ratio, ratios[-1])
        return Relation(("gear", "engine_rpm")[not self.profile.maps("gear") :], misfit, std, std, usable)

    def _engine(self, s: Stretch, needed: Expr) -> tuple[str, Expr, Expr]:
        """The signal that sets the torque, the force that the engine gives, and how far that signal can move it."""
        train, given = self.train, s.given
        gear = given.gear if self.profile.maps("gear") else 1
        lever = drivetrain.axle_torque(train, 1, gear) / self.radius
        gain = engine_gain(self.profile, given, s.learned)
        if self.profile.maps("engine_torque"):
            return "engine_torque", lever * gain * s.mean.engine_torque, lever * gain

        def force(throttle: Expr) -> Expr:
            opened = drivetrain.open_torque(train, given.engine_rpm, throttle)
            return lever * (drivetrain.crank_torque(train, given.engine_rpm, throttle, s.speed) + (gain - 1) * opened)

        # Linear along the line from the throttle that the acceleration asks for to the one that is read.
        within, span = clip(given.throttle, 0, 1), force(1) - force(0)
        read = force(within) + span * (given.throttle - within)
        shares, pedals = np.unique(train.throttle_share, return_index=True)
        asked = lookup((needed - force(0)) / ca.fmax(span, 1), shares.tolist(), [train.throttle[i] for i in pedals])
        apart = given.throttle - asked
        slope = ca.if_else(ca.fabs(apart) < _THROTTLE_ERROR, span, (read - force(asked)) / apart)
        return "throttle", read + slope * (s.mean.throttle - given.throttle), span

    def _balance(self, s: Stretch, loss: Expr, loss_std: Expr, usable: Expr) -> Relation:
        car, train, known = self.car, self.train, s.learned
        needed = car.mass_kg * s.along + loss
        effort, engine, span = self._engine(s, needed)
        share = 1 if self._brakes == BRAKES else 1 - train.brake_bias
        per_pa = known.brake_gain * train.brake_gain_nm_pa / self.radius / share
        misfit = engine - per_pa * sum(s.mean[name] for name in self._brakes)
        misfit -= drivetrain.rear_force_driving(car, train, s.force_along, loss)
        unlearned = ca.if_else(needed > 0, engine_gain(self.profile, s.given, known, "_std"), known.brake_gain_std)
        std = quadrature(loss_std, _LAG_S * car.mass_kg * s.rate.accel_x)
        std = quadrature(std, known.drag_area_std * vehicle.dynamic_pressure(car, s.speed))
        if effort == "throttle":  # a closed one gives what it says
            std = quadrature(std, _PART_THROTTLE * span * ca.fmax(needed > 0, s.given.throttle > _THROTTLE_ERROR))
        if not s.felt:
            std, usable = quadrature(std, car.mass_kg * s.radar.acceleration_std), usable * s.radar.known
        for name in (name for name in BRAKES if self.profile.maps(name.replace("brake", "wheel"))):
            rolled = s.given[name.replace("brake", "wheel")] * self.radius / ca.fmax(s.speed, 1)
            usable *= (rolled > _ROLLING[0]) * (rolled < _ROLLING[1])
        # An error of a gain can make a torque many times too large, but cannot take all of it away.
        share = quadrature(_FORCE_ERROR, unlearned)
        more, less = quadrature(std, needed * share), quadrature(std, needed * share / (1 + 4 * share))
        return Relation(
            (effort, *self._brakes), misfit, blend(more, less, needed > 0), blend(less, more, needed > 0), usable
        )

    def _pressures(self, s: Stretch, braking: Expr, moving: Expr) -> Iterator[Relation]:
        """As forces. `braking` is the whole that the deceleration needs."""
        force = {name: s.mean[name] * self.train.brake_gain_nm_pa / self.radius for name in self._brakes}
        zero = _BRAKE_ZERO * self.weight
        braking += _LAG_S * self.car.mass_kg * ca.fabs(s.rate.accel_x) + _WIND * self.weight
        yield from (Relation((name,), force[name], zero, ca.inf) for name in force)
        for left, right in zip(self._brakes[::2], self._brakes[1::2], strict=True):
            std = quadrature(zero, _BRAKE_MISMATCH * braking / 4)
            yield Relation((left, right), force[right] - force[left], std, std, moving)
        if self._brakes == BRAKES:
            misfit = force["brake_fl"] + force["brake_fr"] - self.train.brake_bias * sum(force.values())
            std = quadrature(zero, _BIAS_ERROR * braking)
            yield Relation(BRAKES, misfit, std, std, moving)
