"""Each axle's tyre as the factors see it: its priors, where its values come from, and the curve that is published."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

import casadi as ca
import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import AXLES, TireMemory
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.smooth import Expr, clip, quadrature
from rage_xy_ros.models.tire import SENSITIVITIES, Tire
from rage_xy_ros.solver.factor import Solution

# The priors of B, C, D, E, Sh and Sv. Those of B and D are shares of their initial values.
_STDS = (0.4, 0.15, 0.2, 0.3, 0.001, 0.01)  # how tyres differ
_WEAR = (0.005, 0.002, 0.003, 0.003, 2e-5, 3e-4)  # per root second: heat and wear
_WEATHER = (0.005, 0.003, 0.015, 0.005, 2e-5, 3e-4)  # the same in the window, where no road is told from the tyre
_OTHER_SET = 0.5  # share of each prior's deviation by which another set may differ; its peak may be any, as a wet's
_LINEAR_RANGE = 0.25  # of a deviation
_RELAXATION = 0.1  # share of the wheelbase: a tyre rolls about its radius to build force
_RELAXATION_STD = 0.15
_ROLL_LEVER_STD = 0.15  # share of the wheelbase; it is about the height of the centre of gravity above the roll axis
SENSITIVITY_STDS = (0.06, 0.2)  # how tyres differ
_LONGITUDINAL = (
    Variable("slope_x", 12.0, 25.0, 0.05, lower=5, upper=100),  # between a slick's and a road tyre's
    Variable("peak_ratio", 0.08, 1.05, lower=0.7, upper=1.4),
    Variable("stiffness_sensitivity_x", 0.2, lower=-1, upper=1),
    Variable("rbx1", 6.0, 16.0, lower=1),  # a friction ellipse makes this and rby1 about 1.2 times B
    Variable("rbx2", 4.0, 12.0, lower=1),
)
_COMBINED = (Variable("rby1", 5.0, 14.0, lower=0), Variable("rby2", 4.0, 10.0, lower=1), Variable("rhy1", 0.01))
_REFERENCE_MPS = 30.0  # the nominal load is that at this speed, a middling corner's
_LOAD_RANGE = (0.4, 3.0)  # times that load, beyond which the model is not trusted
_USUAL_CORNER = 0.5  # share of the peak; the published curve has such a corner's lateral load transfer
_EXTRAPOLATION = 0.3  # share of the way from the grip seen to the peak by which the curve's shape may mislead

CURVES = {axle: tuple(f"pacejka_{axle}_{name}" for name in tire.PARAMETERS) for axle in AXLES}
# Those of peak and slope are shares, at the present load. `curve_rms` is of the innovations, in claimed deviations.
_QUALITY = ("peak_std", "slope_std", *(f"{name}_std" for name in SENSITIVITIES), "max_slip", "curve_rms")
# What the identification supplies: each axle's tyre on the road here, and how well that is known.
IDENTIFIED = (
    *(f"tire_{name}_{axle}" for axle in AXLES for name in Tire._fields + _QUALITY),
    *("road_grip", "road_grip_std"),
)


def curve_parameters(profile: Profile, axle: str) -> Iterator[Variable]:
    """Pacejka's six, as the paper has them in the window."""
    curve = getattr(profile.tires, AXLES[axle])
    for i, scale in enumerate((curve.initial[0], 1, curve.initial[2], 1, 1, 1)):
        std = scale * _STDS[i]
        bounds = {"lower": curve.lower[i], "upper": curve.upper[i]}
        noise = scale * _WEATHER[i]
        yield Variable(CURVES[axle][i], std, curve.initial[i], noise, linear_range=_LINEAR_RANGE * std, **bounds)


def tire_priors(profile: Profile, axle: str) -> Tire:
    """A `Variable` for each field. The slope stands in for B, so that small slips are no evidence on the peak."""
    uses = profile.estimator.uses
    length = profile.vehicle.wheelbase_m
    pairs = zip(curve_parameters(profile, axle), _WEAR, _WEATHER, strict=True)
    b, c, d, e, sh, sv = (replace(v, process_noise=v.process_noise * wear / both) for v, wear, both in pairs)
    per_b = c.initial * d.initial
    slope = Variable("", per_b * b.std, per_b * b.initial, per_b * b.process_noise, lower=0, upper=inf)
    found = {"slope": slope, "c": c, "d": d, "e": e, "sh": sh, "sv": sv} | {one.name: one for one in _LONGITUDINAL}
    found |= {one.name: one if uses("combined_slip") else Variable("", 0.0) for one in _COMBINED}
    for name, std in zip(SENSITIVITIES, SENSITIVITY_STDS, strict=True):
        on = uses("load_sensitivity") and uses("learning_apart")
        initial = max(getattr(getattr(profile.tires, AXLES[axle]), name), 0.0)
        found[name] = Variable("", on * std, on * initial, lower=0, upper=1)
    lag = uses("relaxation") * length
    roll = (uses("body_roll") and profile.imu.tilt_rates) * length
    found["relaxation"] = Variable("", lag * _RELAXATION_STD, lag * _RELAXATION, lower=0, upper=length)
    found["roll_lever"] = Variable("", roll * _ROLL_LEVER_STD, lower=-length / 2, upper=length / 2)
    changes = {name: one.std * (1.0 if name == "d" else _OTHER_SET) for name, one in found.items()}
    return Tire(**{name: replace(one, name=f"{name}_{axle}", stop_change=changes[name]) for name, one in found.items()})


def remembered_tire(profile: Profile, memory: TireMemory, axle: str) -> tuple[Tire, Tire]:
    """Its values and their deviations. What the memory lacks has its prior."""
    own = [k + len(CURVES[axle]) * (axle == "r") for k in range(len(CURVES[axle]))]
    curve = memory.parameters[own]
    covariance = memory.covariance[np.ix_(own, own)]
    slope = curve[:3].prod()
    by_curve = curve[:3].prod() / curve[:3]
    stds = np.sqrt([by_curve @ covariance[:3, :3] @ by_curve, *covariance.diagonal()[1:]])
    known = [*zip([slope, *curve[1:]], stds, strict=True)]
    known += [memory.others.get(v.name, (v.initial, v.std)) for v in tire_priors(profile, axle)[len(known) :]]
    values, deviations = np.array(known).T.tolist()
    return Tire._make(values), Tire._make(deviations)


def nominal_load(profile: Profile, axle: str) -> float:
    """Of the whole axle."""
    return float(vehicle.axle_loads(profile.vehicle.assumed(), _REFERENCE_MPS, 0)[axle == "r"])


def load_ratio(profile: Profile, axle: str, load: Expr) -> Expr:
    return clip(load / nominal_load(profile, axle), *_LOAD_RANGE)


def tire_of(profile: Profile, axle: str, p: Any, learned: Any) -> Tire:
    """On the road here."""
    if profile.estimator.uses("learning_apart"):
        return Tire._make(learned[f"tire_{name}_{axle}"] for name in Tire._fields)
    b, c, d, e, sh, sv = (p[name] for name in CURVES[axle])
    constants = Tire._make(variable.initial for variable in tire_priors(profile, axle))
    return constants._replace(slope=b * c * d, c=c, d=d, e=e, sh=sh, sv=sv)


def quality_of(profile: Profile, axle: str, learned: Any) -> dict[str, Expr]:
    apart = profile.estimator.uses("learning_apart")
    return {name: learned[f"tire_{name}_{axle}"] if apart else 0.0 for name in _QUALITY}


def cornering_curve(profile: Profile, axle: str, wheel: Tire, ratio: Expr) -> list[Expr]:
    """The axle's at this load ratio, in a steady corner."""
    car = profile.vehicle.assumed()
    if not profile.has_tracks:
        return wheel.curve(ratio)
    per_grip = vehicle.load_split(car, axle, vehicle.G, car.load_transfer_front)
    per_grip /= vehicle.axle_loads(car, 0, 0)[axle == "r"]
    return wheel.curve(ratio, ca.fmin(per_grip * _USUAL_CORNER * wheel.peak_at(ratio), 1))


def curve_outputs(profile: Profile, solution: Solution, axle: str) -> dict[str, Expr]:
    """It reads the inputs `fz_AXLE`, `fz_model_error_AXLE` and `grip_AXLE`."""
    load = solution.u[f"fz_{axle}"]
    wheel = tire_of(profile, axle, solution.p, solution.learned)
    curve = cornering_curve(profile, axle, wheel, load_ratio(profile, axle, load))
    quality = quality_of(profile, axle, solution.learned)
    peak = curve[2]
    slope = tire.cornering_slope(curve)
    peak_slip = tire.peak_slip(curve)
    peak_std = peak * quality["peak_std"]
    slope_std = slope * quality["slope_std"]
    seen = quality["max_slip"]
    if not profile.estimator.uses("learning_apart"):
        peak_std = solution.std(peak)
        slope_std = solution.std(slope)
        seen = solution.last[f"max_slip_{axle}"]
    unseen = peak - tire.magic_formula(ca.fmin(seen, peak_slip), [*curve[:4], 0, 0])
    exceeded = ca.fmax(ca.fabs(solution.u[f"grip_{axle}"]) - peak, 0)
    # Fy / Fz is as uncertain as the load: that of now, or that of the corners which showed the peak.
    of_load = ca.fmax(solution.u[f"fz_model_error_{axle}"], solution.learned[f"cornering_load_error_{axle}"])
    return dict(zip(CURVES[axle], curve, strict=True)) | {
        f"peak_grip_{axle}": peak,
        f"peak_grip_{axle}_std": quadrature(peak_std, _EXTRAPOLATION * unseen, exceeded, of_load * peak),
        f"stiffness_{axle}": slope * load,
        f"stiffness_{axle}_std": slope_std * load,
        f"peak_slip_{axle}": peak_slip,
        f"max_slip_{axle}": seen,
        **{f"{name}_{axle}": getattr(wheel, name) for name in SENSITIVITIES},
        **{f"{name}_{axle}_std": quality[f"{name}_std"] for name in SENSITIVITIES},
    }
