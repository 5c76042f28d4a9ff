"""The parity residuals of the drives' and the brakes' signals."""

from collections.abc import Iterator
from math import pi
from typing import Any

import casadi as ca
import numpy as np

from rage_xy_ros.core.samples import BRAKES
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.brakes import brake_torque
from rage_xy_ros.estimator.factors.drives import engine_gain
from rage_xy_ros.estimator.factors.parity import ParityResidual, SignalWindow
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, largest, lookup, quadrature
from rage_xy_ros.models.wheel import wheels_of

_RPM = 60 / (2 * pi)  # per rad/s
_RATIO_ERROR = 0.02  # share of the engine's speed, over a shift's tail
_THROTTLE_ERROR = 0.03  # of the pedal's travel
# Shares of the weight.
_WIND = 0.025  # what else pushes the car
_DRIVING = 0.1  # a force that only an engaged gear gives
_BRAKE_ZERO = 0.005  # a pressure sensor's
# Shares of a force.
_FORCE_ERROR = 0.08
_PART_THROTTLE = 0.06  # of full throttle's force
_VECTORING = 0.1  # of the lateral one, with which one wheel may be held back
_DROPPED = 0.15  # the drive that one motor of several has, over three or four
_BRAKE_MISMATCH = 0.04  # left against right
_BIAS_ERROR = 0.1  # of the whole, between the axles
_SLIP_PER_MPS2 = 0.003  # rad, roughly: cornering slows the car too
_LAG_S = 0.02  # between a pedal and its force
_IDLING = 1.2  # times the lowest speed in the engine's map
_ROLLING = (0.8, 1.15)  # a wheel's share of the car's speed, beyond which its torque does not reach the road


class Pedals(CarFactor):
    @property
    def _brakes(self) -> tuple[str, ...]:
        return BRAKES if self.profile.maps(*BRAKES) else tuple(f"brake_{wheel}" for wheel in wheels_of(self.car.driven))

    def parity_residuals(self, w: SignalWindow) -> Iterator[ParityResidual]:
        car = self.car
        cornering = car.mass_kg * w.abs_ay**2 * _SLIP_PER_MPS2
        losses = car.rolling_resistance * self.weight + cornering
        needed = vehicle.longitudinal_force(self.as_learned(w.learned), w.rough_ax, w.speed, losses)
        engaged = (w.spread.gear == 0) * (w.speed > self.length)
        drives = self.profile.drives
        if drives.engine_axles and self.profile.maps("engine_rpm"):
            clutched = w.speed > self.train.clutch_speed_mps + self.length
            gears = self._gears(w, engaged * clutched * (needed > _DRIVING * self.weight))
            yield gears
            engaged *= 1 - gears.usable * (ca.fabs(gears.value) > 3 * gears.above)
        if "throttle" in drives.engine_signals:
            yield ParityResidual(("throttle",), w.mean.throttle, _THROTTLE_ERROR, ca.inf)
            yield ParityResidual(("throttle",), w.mean.throttle - 1, ca.inf, _THROTTLE_ERROR)
        yield self._balance(w, needed, losses, quadrature(_WIND * self.weight, cornering / 2), engaged)
        for name in drives.motors() if len(drives.motors()) > 1 else ():
            # No motor brakes against the others, but to turn the car.
            std = quadrature(_WIND * self.weight / 2, _VECTORING * car.mass_kg * w.abs_ay)
            yield ParityResidual((name,), self._motor(w, name, w.mean), std, ca.inf, needed > _DRIVING * self.weight)
        yield from self._pressures(w, ca.fmax(-needed, 0), w.speed > self.length)

    def _shaft_rpm(self, signals: Any) -> Expr:
        """Behind the gears. A centre differential weighs the axles' speeds as it does their torques."""
        drives = self.profile.drives
        wheels = wheels_of(drives.engine_axles)
        return _RPM * sum(drives.engine_share(wheel.axle) * signals[f"wheel_{wheel}"] for wheel in wheels) / 2

    def _gears(self, w: SignalWindow, usable: Expr) -> ParityResidual:
        """Linear in the gear along the line from the gear that fits best to the one that is read."""
        fixed = w.fixed
        ratios = [self.train.final_drive * ratio for ratio in self.train.gear_ratios]
        axle = self._shaft_rpm(fixed)
        read = fixed.gear if self.profile.maps("gear") else 1
        best = 1
        nearest = ca.inf
        for gear, ratio in enumerate(ratios, start=1):
            off = ca.fabs(fixed.engine_rpm - ratio * axle)
            best = ca.if_else(off < nearest, gear, best)
            nearest = ca.fmin(off, nearest)
        ratio, fitting = (drivetrain.gear_ratio(self.train, gear) for gear in (read, best))
        slope = ca.if_else(ca.fabs(read - best) < 0.5, -ratio / 5, (ratio - fitting) / (read - best))
        residual = w.mean.engine_rpm - ratio * self._shaft_rpm(w.mean)
        if self.profile.maps("gear"):
            residual -= slope * axle * (w.mean.gear - read)
        std = _RATIO_ERROR * _RPM * w.speed / self.radius * ca.fmax(ratio, ratios[-1])
        usable *= 1 - self._is_towed(w)
        return ParityResidual(("gear", "engine_rpm")[not self.profile.maps("gear") :], residual, std, std, usable)

    def _is_towed(self, w: SignalWindow) -> Expr:
        """In neutral and with the engine off or idling, whatever pulls the car is outside it, and no sensor's fault."""
        if not self.profile.maps("gear", "engine_rpm"):
            return 0
        return (w.fixed.gear == 0) * (w.fixed.engine_rpm < _IDLING * self.train.engine_rpm[0])

    def _engine(self, w: SignalWindow, needed: Expr) -> tuple[str, Expr, Expr]:
        """The signal that sets the torque, the force that the engine gives, and how far that signal can move it."""
        train = self.train
        fixed = w.fixed
        gear = fixed.gear if self.profile.maps("gear") else 1
        lever = drivetrain.axle_torque(train, 1, gear) / self.radius
        gain = engine_gain(self.profile, fixed, w.learned)
        if self.profile.maps("engine_torque"):
            return "engine_torque", lever * gain * w.mean.engine_torque, lever * gain

        def force(throttle: Expr) -> Expr:
            opened = drivetrain.open_torque(train, fixed.engine_rpm, throttle)
            return lever * (drivetrain.crank_torque(train, fixed.engine_rpm, throttle, w.speed) + (gain - 1) * opened)

        # Linear along the line from the throttle that the acceleration asks for to the one that is read.
        within = clip(fixed.throttle, 0, 1)
        span = force(1) - force(0)
        read = force(within) + span * (fixed.throttle - within)
        shares, pedals = np.unique(train.throttle_share, return_index=True)
        asked = lookup((needed - force(0)) / ca.fmax(span, 1), shares.tolist(), [train.throttle[i] for i in pedals])
        difference = fixed.throttle - asked
        slope = ca.if_else(ca.fabs(difference) < _THROTTLE_ERROR, span, (read - force(asked)) / difference)
        return "throttle", read + slope * (w.mean.throttle - fixed.throttle), span

    def _motor(self, w: SignalWindow, name: str, signals: Any) -> Expr:
        """Its force. The gears' losses, which differ with its sign, are left to the tolerances."""
        return w.learned[f"{name}_gain"] * signals[name] * self.train.final_drive / self.radius

    def _braking(self, w: SignalWindow, name: str) -> Expr:
        return brake_torque(self.profile, name[-2], w.learned, w.mean[name]) / self.radius

    def _balance(self, w: SignalWindow, needed: Expr, losses: Expr, loss_std: Expr, usable: Expr) -> ParityResidual:
        car = self.car
        train = self.train
        known = w.learned
        drives = self.profile.drives
        motors = {name: self._motor(w, name, w.mean) for name in drives.motors()}
        given = [self._motor(w, name, w.fixed) for name in motors]
        effort, engine, span = self._engine(w, needed - sum(given)) if drives.engine_axles else ("", 0.0, 0.0)
        share = sum(train.brake_share(name[-2]) for name in self._brakes) / 2
        residual = engine + sum(motors.values()) - sum(self._braking(w, name) for name in self._brakes) / share
        steered = w.has_accelerometer * car.mass_kg * car.lr_m * w.abs_yaw_rate**2  # the front's force, turned back
        force = vehicle.longitudinal_force(self.as_learned(known), w.specific_force_x, w.speed, losses, steered)
        residual -= drivetrain.force_driving(car, train, force, w.specific_force_x)
        of_drives = [known[f"{name}_gain_std"] for name in motors]
        of_drives += [engine_gain(self.profile, w.fixed, known, "_std")] if effort else []
        gain_std = ca.if_else(needed > 0, largest(*of_drives), known.brake_gain_std)
        std = quadrature(loss_std, _LAG_S * car.mass_kg * w.rate.accel_x)
        std = quadrature(std, known.drag_area_std * vehicle.dynamic_pressure(car, w.speed))
        if effort == "throttle":  # a closed one gives what it says
            std = quadrature(std, _PART_THROTTLE * span * ca.fmax(needed > 0, w.fixed.throttle > _THROTTLE_ERROR))
        if not w.has_accelerometer:
            std = quadrature(std, car.mass_kg * w.radar.vx_rate_std)
            usable = usable * w.radar.known
        for name in (name for name in BRAKES if self.profile.maps(name.replace("brake", "wheel"))):
            rolled = w.fixed[name.replace("brake", "wheel")] * self.radius / ca.fmax(w.speed, 1)
            usable *= (rolled > _ROLLING[0]) * (rolled < _ROLLING[1])
        # An error of a gain can make a torque many times too large, but cannot take all of it away.
        share = quadrature(_FORCE_ERROR, gain_std)
        more = quadrature(std, needed * share)
        less = quadrature(std, needed * share / (1 + 4 * share))
        below = blend(more, less, needed > 0)
        above = blend(less, more, needed > 0)
        if effort == "throttle":  # a limiter or a traction cut may take all of the drive away
            coasting = drivetrain.axle_torque(train, min(train.closed_torque_nm), w.fixed.gear) / self.radius
            above = ca.if_else(needed > coasting - _WIND * self.weight, ca.inf, above)
        if len(motors) > 1:  # one may fall silent while its signal still holds what was asked of it
            above = quadrature(above, _DROPPED * ca.fmax(needed, 0))
        below = ca.if_else(self._is_towed(w), ca.inf, below)
        return ParityResidual((*filter(None, [effort]), *motors, *self._brakes), residual, below, above, usable)

    def _pressures(self, w: SignalWindow, braking: Expr, moving: Expr) -> Iterator[ParityResidual]:
        """As forces. `braking` is the whole that the deceleration needs."""
        force = {name: self._braking(w, name) for name in self._brakes}
        zero = _BRAKE_ZERO * self.weight
        braking += _LAG_S * self.car.mass_kg * ca.fabs(w.rate.accel_x) + _WIND * self.weight
        yield from (ParityResidual((name,), force[name], zero, ca.inf) for name in force)
        for left, right in zip(self._brakes[::2], self._brakes[1::2], strict=True):
            std = quadrature(zero, _BRAKE_MISMATCH * braking / 4)
            yield ParityResidual((left, right), force[right] - force[left], std, std, moving)
        if self._brakes == BRAKES:
            residual = force["brake_fl"] + force["brake_fr"] - self.train.brake_bias * sum(force.values())
            std = quadrature(zero, _BIAS_ERROR * braking)
            yield ParityResidual(BRAKES, residual, std, std, moving)
