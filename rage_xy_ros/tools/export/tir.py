"""Each axle's tyre as an MF 5.2 property file, in ISO signs: a positive slip angle gives a force to the right."""

from collections.abc import Iterator
from math import degrees, sqrt
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.estimator.factors.curves import nominal_load, remembered_tire
from rage_xy_ros.models import tire
from rage_xy_ros.models.wheel import wheels_of
from rage_xy_ros.tools.export.learned import LearnedCar
from rage_xy_ros.tools.offline.folder import SIGNED, TIRE_FILES
from rage_xy_ros.tools.offline.grip import SEEN_PERCENTILES

_LEAST_SENSITIVITY = 1e-3  # MF 5.2's slope cannot do without any
_RADIUS_PER_WHEELBASE = 0.11  # for a profile that gives none
_DEFLECTION = 0.04  # share of the radius at the nominal load
_DAMPING_S = 2e-3  # damping over stiffness

# Every key that a reader may ask for, by section. One that is given no value is 0, or 1 if it is a scale.
_SECTIONS = {
    "MDI_HEADER": "FILE_TYPE FILE_VERSION FILE_FORMAT",
    "UNITS": "LENGTH FORCE ANGLE MASS TIME",
    "MODEL": "PROPERTY_FILE_FORMAT FITTYP USE_MODE FE_METHOD TYRESIDE LONGVL VXLOW",
    "DIMENSION": "UNLOADED_RADIUS WIDTH ASPECT_RATIO RIM_RADIUS RIM_WIDTH",
    "VERTICAL": "FNOMIN VERTICAL_STIFFNESS VERTICAL_DAMPING BREFF DREFF FREFF",
    "LONG_SLIP_RANGE": "KPUMIN KPUMAX",
    "SLIP_ANGLE_RANGE": "ALPMIN ALPMAX",
    "INCLINATION_ANGLE_RANGE": "CAMMIN CAMMAX",
    "VERTICAL_FORCE_RANGE": "FZMIN FZMAX",
    "SCALING_COEFFICIENTS": """LFZO LCX LMUX LEX LKX LHX LVX LGAX LCY LMUY LEY LKY LHY LVY LGAY LKYG LTR LRES LGAZ LXAL
        LYKA LVYKA LS LSGKP LSGAL LGYR LMX LVMX LMY""",
    "LONGITUDINAL_COEFFICIENTS": """PCX1 PDX1 PDX2 PDX3 PEX1 PEX2 PEX3 PEX4 PKX1 PKX2 PKX3 PHX1 PHX2 PVX1 PVX2 RBX1 RBX2
        RCX1 REX1 REX2 RHX1 PTX1 PTX2 PTX3""",
    "OVERTURNING_COEFFICIENTS": "QSX1 QSX2 QSX3",
    "LATERAL_COEFFICIENTS": """PCY1 PDY1 PDY2 PDY3 PEY1 PEY2 PEY3 PEY4 PKY1 PKY2 PKY3 PHY1 PHY2 PHY3 PVY1 PVY2 PVY3 PVY4
        RBY1 RBY2 RBY3 RCY1 REY1 REY2 RHY1 RHY2 RVY1 RVY2 RVY3 RVY4 RVY5 RVY6 PTY1 PTY2""",
    "ROLLING_COEFFICIENTS": "QSY1 QSY2 QSY3 QSY4",
    "ALIGNING_COEFFICIENTS": """QBZ1 QBZ2 QBZ3 QBZ4 QBZ5 QBZ9 QBZ10 QCZ1 QDZ1 QDZ2 QDZ3 QDZ4 QDZ6 QDZ7 QDZ8 QDZ9
        QEZ1 QEZ2 QEZ3 QEZ4 QEZ5 QHZ1 QHZ2 QHZ3 QHZ4 SSZ1 SSZ2 SSZ3 SSZ4 QTZ1 MBELT""",
}
# Some readers replace the combined slip by an ellipse unless FE_METHOD is NO, and know no USE_MODE above 4.
_SETTINGS: dict[str, str | float] = {
    **{"FILE_TYPE": "tir", "FILE_VERSION": 3, "FILE_FORMAT": "ASCII"},
    **{"LENGTH": "meter", "FORCE": "newton", "ANGLE": "radians", "MASS": "kg", "TIME": "second"},
    **{
        "PROPERTY_FILE_FORMAT": "PAC2002",
        "FITTYP": 6,
        "USE_MODE": 4,
        "FE_METHOD": "NO",
        "TYRESIDE": "LEFT",
        "VXLOW": 1,
    },
    # Readers clip their inputs to these, so they span all that the formula can be given.
    **{"KPUMIN": -1.5, "KPUMAX": 1.5, "ALPMIN": -1.5, "ALPMAX": 1.5, "CAMMIN": -0.2, "CAMMAX": 0.2},
}
# Any tyre's, where a zero would divide or switch an equation off.
_USUAL = {"ASPECT_RATIO": 0.4, "BREFF": 8, "DREFF": 0.25, "FREFF": 0.05, "QBZ1": 10, "QCZ1": 1.2}
_USUAL |= {"PCX1": tire.SHAPE_X, "RCX1": 1, "RCY1": 1, "PTY2": 1}
_PER_RADIUS = {"WIDTH": 0.8, "RIM_RADIUS": 0.68, "RIM_WIDTH": 0.75}


class _Coefficient(NamedTuple):
    value: float | str
    comment: str = "not identified"


def tire_files(car: LearnedCar) -> dict[str, str]:
    return {name: "\n".join(_lines(car, axle)) + "\n" for axle, name in TIRE_FILES.items()}


def _lines(car: LearnedCar, axle: str) -> Iterator[str]:
    given = _coefficients(car, axle)
    for section, keys in _SECTIONS.items():
        yield f"[{section}]"
        scales = section == "SCALING_COEFFICIENTS"
        for key in keys.split():
            value, comment = given.get(key, _Coefficient(1, "") if scales else _Coefficient(0))
            text = f"'{value}'" if isinstance(value, str) else f"{value:.6g}"
            yield f"{key:<24} = {text:<14} $ {comment}".rstrip(" $")
        if section == "MDI_HEADER":
            yield from (f"! : COMMENT : {line}" for line in _comments(car, axle) if line)


def _coefficients(car: LearnedCar, axle: str) -> dict[str, _Coefficient]:
    body = car.profile.vehicle
    wheel = car.tire(axle)
    nominal = nominal_load(car.profile, axle) / 2
    radius = body.wheel_radius_m or _RADIUS_PER_WHEELBASE * body.wheelbase_m
    shown = car.identified(axle)
    stiffest_at = sqrt(2 / max(wheel.stiffness_sensitivity, _LEAST_SENSITIVITY) - 1)
    learned = {
        "PCY1": (wheel.c, shown.c),
        "PDY1": (wheel.d, shown.d),
        "PDY2": (-wheel.d * wheel.load_sensitivity, shown.load_sensitivity),
        "PEY1": (wheel.e, shown.e),
        "PKY1": (-wheel.slope * (1 + stiffest_at**2) / (2 * stiffest_at), shown.slope),
        "PKY2": (stiffest_at, shown.stiffness_sensitivity),
        "PDX1": (wheel.d * wheel.peak_ratio, shown.peak_ratio),
        "PDX2": (-wheel.d * wheel.peak_ratio * wheel.load_sensitivity, False),
        "PKX1": (wheel.slope_x, shown.slope_x),
        "PKX3": (-wheel.stiffness_sensitivity_x, shown.stiffness_sensitivity_x),
        "PTY1": (wheel.relaxation / radius, shown.relaxation),
        "PTX1": (wheel.relaxation / radius, False),
        **{
            name.upper(): (getattr(wheel, name), getattr(shown, name))
            for name in ("rbx1", "rbx2", "rby1", "rby2", "rhy1")
        },
    }
    stiffness = nominal / (_DEFLECTION * radius)
    usual = _USUAL | {key: share * radius for key, share in _PER_RADIUS.items()}
    usual |= {"UNLOADED_RADIUS": radius, "VERTICAL_STIFFNESS": stiffness, "VERTICAL_DAMPING": _DAMPING_S * stiffness}
    usual |= {"QSY1": body.rolling_resistance, "QDZ1": body.pneumatic_trail_m / radius}
    settings = _SETTINGS | {"FNOMIN": nominal, "LONGVL": float(np.median(car.samples["vx"]))}
    settings |= {"FZMIN": nominal / 100, "FZMAX": max(3 * nominal, _loads(car, axle)[1])}
    return {
        **{key: _Coefficient(value, "") for key, value in settings.items()},
        **{key: _Coefficient(value) for key, value in usual.items()},
        **{
            key: _Coefficient(value, "identified") if seen else _Coefficient(value)
            for key, (value, seen) in learned.items()
        },
    }


def _loads(car: LearnedCar, axle: str) -> list[float]:
    mean = car.samples[f"load_ratio_{axle}"] * nominal_load(car.profile, axle) / 2
    transfer = car.samples[f"transfer_{axle}"]
    return [*np.percentile(mean * [1 - transfer, 1 + transfer], SEEN_PERCENTILES)]


def _comments(car: LearnedCar, axle: str) -> Iterator[str]:
    samples = car.samples
    wheel = car.tire(axle)
    seen = car.survey.tires.max_slips[int(axle == "r")]
    peak = tire.peak_slip(wheel.curve(1.0))
    std = remembered_tire(car.profile, car.survey.tires, axle)[1].d
    yield f"{SIGNED}: the {AXLES[axle]} tyres, the same on both sides, on the usual road. ISO signs."
    yield f"Learned from driving, not on a rig, in {car.laps}."[:150]  # a reader's line ends at 200 characters
    yield car.remark[:150]
    yield "A coefficient that is marked as not identified has a usual tyre's value, or the profile's."
    yield f"The others hold for slip angles up to {degrees(seen):.1f} deg,"
    yield "for loads from {:.0f} to {:.0f} N,".format(*_loads(car, axle))
    rolling = [
        samples[f"slip_ratio_{w}"][samples[f"turning_{w}"] * samples[f"traction_std_{w}"] > 0] for w in wheels_of(axle)
    ]
    if car.identified(axle).slope_x:
        yield "and for slip ratios from {:.3f} to {:.3f}.".format(
            *np.percentile(np.concatenate(rolling), SEEN_PERCENTILES)
        )
    else:
        yield "and for no slip ratio: the longitudinal curve needs the drivetrain and the wheel speeds."
    basis = "measured" if seen >= peak else "extrapolated"
    yield f"The lateral peak, {wheel.d:.2f} +- {std:.2f} at {degrees(peak):.1f} deg, is {basis}."
    yield "Camber, toe and the suspension's compliance are part of these curves."
