"""Each wheel's load, slip angle, lateral force and grip in use. It has no residual.

No sensor tells how an axle's lateral force divides, so the tyre model does, and the deviations say so.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import casadi as ca

from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.curves import load_ratio, tire_of
from rage_xy_ros.models import tire
from rage_xy_ros.models.smooth import Expr, blend, quadrature
from rage_xy_ros.models.wheel import Wheel, wheels_of
from rage_xy_ros.solver.factor import Solution, inputs_of

_LIFTED = 0.01  # share of the weight; keeps a force over a load finite
_INWARD = 0.025  # Fy / Fz with which camber and toe push each wheel towards the other
_INWARD_STD = 0.025
_SPLIT_ERROR = 0.2  # share of the two forces' difference: a tyre's sensitivity to load and to camber
_TOE_RAD = 0.003  # of each wheel, which no profile gives


class _Tire(NamedTuple):
    load: Expr
    fx: Expr
    peak: Expr  # Fy / Fz
    most: Expr  # N, that is left for the lateral force
    fy: Expr  # by the curve alone


class Corners(CarFactor):
    takes = inputs_of(
        Loads="fz_split_f fz_split_r fz_split_std_f fz_split_std_r",
        Steering="steer",
        Tires="rolling",
        Torques="torques_live",
        Traction="fx_over_fz_f fx_over_fz_r",
    )

    def _slip_angle(self, solution: Solution, wheel: Wheel, ackermann: float) -> Expr:
        x = solution.x
        return wheel.slip_angle(replace(self.car, ackermann=ackermann), x.vx, x.vy, x.yaw_rate, solution.u.steer)

    def _tire(self, solution: Solution, wheel: Wheel, outputs: Any) -> _Tire:
        u = solution.u
        axle = wheel.axle
        load = wheel.part(outputs[f"fz_{axle}"], u[f"fz_split_{axle}"])
        fx = u[f"fx_over_fz_{axle}"] * outputs[f"fz_{axle}"] / 2
        if self.profile.has_drive_forces:
            fx = blend(fx, outputs[f"fx_{wheel}"], u.torques_live)
        model = tire_of(self.profile, axle, solution.p, solution.learned)
        ratio = load_ratio(self.profile, axle, outputs[f"fz_{axle}"]) * 2 * load / outputs[f"fz_{axle}"]
        curve = model.curve(ratio)
        alpha = self._slip_angle(solution, wheel, self.car.ackermann)
        held = load * model.lateral_share(fx / ca.fmax(load, _LIFTED * self.weight), alpha, ratio)
        grip = tire.magic_formula(alpha, curve)
        return _Tire(load, fx, curve[2], held * curve[2], u.rolling * (held * grip + wheel.side * _INWARD * load))

    def derived_outputs(self, solution: Solution, outputs: Any) -> Iterator[tuple[str, Expr]]:
        for axle in AXLES:
            left, right = tires = [self._tire(solution, wheel, outputs) for wheel in wheels_of(axle)]
            # What the curves leave of the axle's force goes to each tyre as far as it can carry it.
            shares = [one.most / (left.most + right.most) for one in tires]
            rest = outputs[f"fy_{axle}"] - left.fy - right.fy
            forces = [one.fy + share * rest for one, share in zip(tires, shares, strict=True)]
            load = outputs[f"fz_{axle}"]
            of_loads = solution.u[f"fz_split_std_{axle}"]
            split_std = quadrature(
                _SPLIT_ERROR * (forces[1] - forces[0]), _INWARD_STD * load, outputs[f"fy_{axle}"] * of_loads / load
            )
            for wheel, one, share, fy in zip(wheels_of(axle), tires, shares, forces, strict=True):
                stds = {"fy": quadrature(share * outputs[f"fy_{axle}_std"], split_std / 2)}
                stds["fz"] = quadrature(outputs[f"fz_{axle}_std"], of_loads) / 2
                for name, value in (("fy", fy), ("fz", one.load)):
                    yield from ((f"{name}_{wheel}", value), (f"{name}_{wheel}_std", stds[name]))
                yield from self._slip_angle_outputs(solution, wheel, outputs)
                yield from self._grip_use(wheel, one._replace(fy=fy), stds, outputs)

    def _slip_angle_outputs(self, solution: Solution, wheel: Wheel, outputs: Any) -> Iterator[tuple[str, Expr]]:
        alpha = self._slip_angle(solution, wheel, self.car.ackermann)
        assumed = self.profile.vehicle.assumption("ackermann")
        of_geometry = self._slip_angle(solution, wheel, assumed.value + assumed.std) - alpha if assumed else 0.0
        yield f"alpha_{wheel}", alpha
        yield f"alpha_{wheel}_std", quadrature(outputs[f"alpha_{wheel.axle}_std"], _TOE_RAD, of_geometry)

    def _grip_use(self, wheel: Wheel, one: _Tire, stds: dict[str, Expr], outputs: Any) -> Iterator[tuple[str, Expr]]:
        """A lifted wheel's is as vague as it is meaningless."""
        axle = wheel.axle
        load = ca.fmax(one.load, _LIFTED * self.weight)
        use = quadrature(one.fx, one.fy) / (one.peak * load)
        of_axle = outputs[f"grip_use_{axle}_std"] * outputs[f"fz_{axle}"] / 2 / load
        yield f"grip_use_{wheel}", use
        yield f"grip_use_{wheel}_std", quadrature(of_axle, stds["fy"] / (one.peak * load), use * stds["fz"] / load)
