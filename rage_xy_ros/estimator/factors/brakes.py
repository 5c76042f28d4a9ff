"""Each wheel's brake torque from its pressure, and whether that wheel still rolls. It has no residual in the window."""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.config.estimated import BRAKE_RATIO
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.smooth import Expr, blend, quadrature, ramp
from rage_xy_ros.models.wheel import Wheel, wheels_of
from rage_xy_ros.solver.factor import Node, SettledStep, SlowResidual, inputs_of

_GAIN_NOISE = 0.005  # per root second: the pads' warmth
_CRAWL_MPS = (0.5, 2.0)  # a wheel's speed as it begins to roll freely
_LOCKED = (0.5, 0.8)  # its share of the car's speed, likewise
_MISMATCH = 0.025  # share by which an axle's two pressure sensors read more, and less, than their mean
_ZERO = 0.002  # share of weight times radius: a pressure sensor's
_SLIDING = 0.7  # share of a tyre's dry peak that a locked one gives
_SLIDING_ERROR = 0.3


def brake_torque(profile: Profile, axle: str, known: Any, pressure: Expr) -> Expr:
    """With the gains as estimated."""
    assert profile.drivetrain
    gain = drivetrain.axle_gain(profile.drivetrain, axle, known.brake_gain, known[BRAKE_RATIO])
    return gain * drivetrain.brake_torque(profile.drivetrain, axle, pressure)


def axle_brakes(profile: Profile, u: Any, known: Any) -> dict[str, Expr]:
    return {axle: brake_torque(profile, axle, known, u[f"brake_{axle}l"] + u[f"brake_{axle}r"]) for axle in AXLES}


class Brakes(CarFactor):
    """The undriven wheels have no state, so it gives their torque and the split of their forces."""

    takes = inputs_of(Loads="fz_f fz_r fz_split_f fz_split_r")

    def slow_parameters(self) -> Iterator[Variable]:
        yield self.car_parameter("brake_gain", _GAIN_NOISE, otherwise=1.0)
        yield self.car_parameter(BRAKE_RATIO, _GAIN_NOISE, otherwise=1.0)
        yield from (Variable(f"brake_mismatch_{axle}", _MISMATCH) for axle in AXLES)

    def _torque(self, wheel: Wheel, u: Any, known: Any) -> Expr:
        pressure = u[f"brake_{wheel}"] * (1 - wheel.side * known[f"brake_mismatch_{wheel.axle}"])
        return brake_torque(self.profile, wheel.axle, known, pressure)

    def prepare(self, node: Node) -> None:
        new = node.new
        free = self.car.undriven
        new.brake_direction = ca.tanh(node.x.vx)  # against the travel, and none at rest
        for wheel in wheels_of("fr"):
            new[f"brake_torque_{wheel}"] = self._torque(wheel, new, node.learned)
        for axle in AXLES:
            new[f"rolls_{axle}"] = ca.fmin(*(self._rolls(node, wheel) for wheel in wheels_of(axle)))
        new.undriven_brakes_known = node.live(f"brake_{free}l", f"brake_{free}r") if free else 1.0
        new.undriven_rolls = new[f"rolls_{free}"] if free else 1.0
        new.undriven_brake_limit = sum(new[f"brake_torque_{wheel}"] for wheel in wheels_of(free))
        new.undriven_brake_torque = new.undriven_brakes_known * new.undriven_brake_limit * new.brake_direction
        forces = [(wheel.side, *self._held_back(node, wheel)) for wheel in wheels_of(free)]
        new.undriven_split = -sum(side * force for side, force, _ in forces)
        new.undriven_split_std = quadrature(0.0, *(std for _, _, std in forces))

    def _rolls(self, node: Node, wheel: Wheel) -> Expr:
        """0 if it stands or is locked: its brake then holds less than the pressure says."""
        if not self.profile.maps(f"wheel_{wheel}"):
            return 1.0
        speed = ca.fabs(node.new[f"wheel_{wheel}"]) * self.radius
        vx = node.x.vx
        return ramp(speed, *_CRAWL_MPS) * ramp(speed / ca.fmax(vx, 1), *_LOCKED) * (vx > 0)

    def _held_back(self, node: Node, wheel: Wheel) -> tuple[Expr, Expr]:
        """By its brake and by rolling, and the deviation. A locked or lifted wheel gives only what its load allows."""
        new = node.new
        rolls = self._rolls(node, wheel)
        load = wheel.part(new[f"fz_{wheel.axle}"], new[f"fz_split_{wheel.axle}"])
        peak = getattr(self.profile.tires, AXLES[wheel.axle]).initial[2] * load
        asked = new.undriven_brakes_known * new[f"brake_torque_{wheel}"] / self.radius
        force = new.brake_direction * blend(ca.fmin(asked, _SLIDING * peak), asked, rolls)
        std = quadrature(_MISMATCH * force, (1 - rolls) * _SLIDING_ERROR * ca.fmin(asked / _SLIDING, peak))
        return force + vehicle.rolling_loss(self.car, load, node.x.vx), std

    def slow_residuals(self, s: SettledStep) -> Iterator[SlowResidual]:
        """An axle's two pressures are mostly one and the same."""
        for axle in AXLES:
            left, right = (self._torque(wheel, s.u, s.learned) for wheel in wheels_of(axle))
            std = quadrature(_ZERO * self.weight * self.radius, _MISMATCH * (left + right) / 2)
            yield SlowResidual(right - left, std, s.conditions.learning * s.live(f"brake_{axle}l", f"brake_{axle}r"))
