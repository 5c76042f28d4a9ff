"""An axle's tyre curve as variables with priors, which the window and the tyres' learner share."""

from typing import Any

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.factors.base import AXLES
from rage_xy_ros.models import tire
from rage_xy_ros.models.smooth import Expr
from rage_xy_ros.solver.variables import Variable

CURVES = {axle: tuple(f"pacejka_{axle}_{name}" for name in tire.PARAMETERS) for axle in AXLES}
# B, C, D, E, Sh, Sv. Those of B and D are shares of their initial values.
_STDS = (0.4, 0.15, 0.2, 0.3, 0.001, 0.01)  # how tyres differ
_WALKS = (0.005, 0.003, 0.015, 0.005, 2e-5, 3e-4)  # per root second; grip changes fastest
_REACH = 0.25  # of a deviation
_RELAXATION, _RELAXATION_STD = 0.1, 0.15  # shares of the wheelbase: a tyre rolls about its radius to build force
_COMBINED, _COMBINED_STD = 0.8, 0.25  # 1 would be a friction ellipse, which overstates the loss at small slip
_ROLL_LEVER_STD = 0.15  # share of the wheelbase; it is about the height of the centre of gravity above the roll axis


def axle_parameters(profile: Profile, axle: str) -> list[Variable]:
    """The steady, pure-slip curve's six; then what lies between it and the car."""
    curve, uses, wheelbase = getattr(profile.tires, AXLES[axle]), profile.estimator.uses, profile.vehicle.wheelbase_m
    scales, variables = (curve.initial[0], 1, curve.initial[2], 1, 1, 1), []
    for i, (name, scale) in enumerate(zip(CURVES[axle], scales, strict=True)):
        std, bounds = scale * _STDS[i], {"lower": curve.lower[i], "upper": curve.upper[i]}
        variables.append(Variable(name, std, curve.initial[i], scale * _WALKS[i], reach=_REACH * std, **bounds))
    lag, combined, roll = uses("relaxation"), uses("combined_slip"), uses("body_roll") and profile.imu.tilt_rates
    return [
        *variables,
        Variable(
            f"relaxation_{axle}",
            lag * _RELAXATION_STD * wheelbase,
            lag * _RELAXATION * wheelbase,
            lower=0,
            upper=wheelbase,
        ),
        Variable(f"combined_{axle}", combined * _COMBINED_STD, combined * _COMBINED, lower=0, upper=1.5),
        Variable(f"roll_lever_{axle}", roll * _ROLL_LEVER_STD * wheelbase, lower=-wheelbase / 2, upper=wheelbase / 2),
    ]


def steady_grip(values: Any, axle: str, alpha: Expr, pull: Expr, sway: Expr) -> Expr:
    """Fy / Fz once the force has built up. `sway` is the roll rate over the speed."""
    curve = [values[name] for name in CURVES[axle]]
    pure = tire.magic_formula(alpha - values[f"roll_lever_{axle}"] * sway, curve)
    return pure * tire.lateral_share(values[f"combined_{axle}"] * pull, curve)
