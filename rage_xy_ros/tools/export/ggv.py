"""The car's limits of acceleration against its speed, as TUM's race trajectory optimisation reads them.

That program takes the drag off by itself, and uses the tyres' longitudinal limit for braking and for drive alike. So
the limit of the driven wheels' traction goes with the machines'.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from rage_xy_ros.config.estimated import ENGINE_GAINS, LOAD_TRANSFER, engine_speeds
from rage_xy_ros.core.samples import AXLES, Array
from rage_xy_ros.estimator.factors.curves import load_ratio, nominal_load
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import clip
from rage_xy_ros.tools.export.learned import LearnedCar
from rage_xy_ros.tools.export.track import table_text
from rage_xy_ros.tools.offline.folder import GGV, MACHINES, SIGNED

_SPEEDS_MPS = np.arange(0.0, 101.0, 2.0)  # the reader wants them to span its top speed
_MOST_MPS2 = 50.0  # it refuses more
_MOST_DRIVE_MPS2 = 20.0
_PEAK_PERCENTILE = 99.5  # above it lie gear shifts and noise
_HELD = 0.95  # share of the peak; the rest takes far more slip, whose drag no car holds in a steady corner
_RPM = 30 / np.pi  # per rad/s


class _Limits:
    """On a level road, with the aerodynamics as learned."""

    def __init__(self, car: LearnedCar) -> None:
        self._car = car
        body = car.profile.vehicle.assumed()
        names = {"lift_area_front_m2": "lift_area_f", "lift_area_rear_m2": "lift_area_r", LOAD_TRANSFER: LOAD_TRANSFER}
        self._body = replace(body, **{key: car.parameters[name] for key, name in names.items()})  # type: ignore[arg-type]
        self._tires = {axle: car.tire(axle) for axle in AXLES}

    def _most(self, axle: str, speed: float, ax: float, ay: float) -> float:
        """The axle's largest lateral force."""
        body = self._body
        load = max(vehicle.axle_loads(self._body, speed, ax)[axle == "r"], 1.0)
        split = vehicle.load_split(body, axle, ay, body.load_transfer_front) if self._car.profile.has_tracks else 0.0
        ratio = load_ratio(self._car.profile, axle, float(load))
        return float(load * self._tires[axle].curve(ratio, clip(float(split / load), 0.0, 1.0))[2])

    def lateral(self, speed: float) -> float:
        """In a steady corner, until the first axle gives out."""
        shares = dict(zip(AXLES, vehicle.axle_loads(self._body, 0, 0, 1.0), strict=True))  # kg
        return _balance(lambda ay: min(self._most(axle, speed, 0, ay) / shares[axle] for axle in AXLES))

    def longitudinal(self, speed: float, axles: str, sign: int) -> float:
        def reached(ax: float) -> float:
            forces = (self._tires[axle].peak_ratio * self._most(axle, speed, sign * ax, 0) for axle in axles)
            return float(sum(forces) / self._body.mass_kg)

        return _balance(reached)


def _balance(reached: Callable[[float], float]) -> float:
    """The acceleration that the tyres can give under the load transfer which it causes."""
    return _MOST_MPS2 if reached(_MOST_MPS2) >= _MOST_MPS2 else float(brentq(lambda a: reached(a) - a, 0, _MOST_MPS2))


def _force(car: LearnedCar, name: str) -> Array:
    """Of both axles, in each sample. `name` is that of a force over the load."""
    loads = {axle: car.samples[f"load_ratio_{axle}"] * nominal_load(car.profile, axle) for axle in AXLES}
    return np.asarray(sum(car.samples[f"{name}_{axle}"] * load for axle, load in loads.items()))


def _held(car: LearnedCar, at_the_peak: list[float], driven: Array) -> Array:
    """A little below the peak, unless the car was driven nearer to it."""
    used = np.percentile(driven / np.interp(car.samples["vx"], _SPEEDS_MPS, at_the_peak), _PEAK_PERCENTILE)
    return np.asarray(np.clip(used, _HELD, 1) * np.array(at_the_peak))


def ggv_files(car: LearnedCar) -> dict[str, str]:
    limits = _Limits(car)
    top = float(car.samples["vx"].max())
    speeds = np.minimum(_SPEEDS_MPS, top).tolist()
    along, across = (_force(car, name) / car.profile.vehicle.mass_kg for name in ("fx_over_fz", "grip"))
    lateral = _held(car, [limits.lateral(v) for v in speeds], np.abs(across))
    braking = _held(car, [limits.longitudinal(v, "fr", -1) for v in speeds], -along)
    traction = _held(car, [limits.longitudinal(v, car.profile.vehicle.driven, 1) for v in speeds], along)
    force, basis = _drive_force(car)
    drive = np.minimum(np.minimum(force / car.profile.vehicle.mass_kg, traction), _MOST_DRIVE_MPS2)
    about = [f"{SIGNED} from {car.laps}, at the limit and with no drag. {car.remark}".strip()]
    about += [f"The downforce is held from {top:.0f} m/s, the highest speed that was driven."]
    if not all(car.identified(axle).peak_ratio for axle in AXLES):
        about += ["The tyres' longitudinal peak was not identified, and follows their lateral one."]
    return {
        GGV: table_text(
            [_SPEEDS_MPS, braking, lateral],
            "\n".join(["v_mps,ax_max_mps2,ay_max_mps2", *about]),
            "%.2f",
        ),
        MACHINES: table_text([_SPEEDS_MPS, drive], "\n".join(["v_mps,ax_max_machines_mps2", *about, basis]), "%.2f"),
    }


def _drive_force(car: LearnedCar) -> tuple[Array, str]:
    """At the wheels, and what it rests on."""
    profile = car.profile
    train = car.profile.drivetrain
    samples = car.samples
    if train and ENGINE_GAINS[0] in car.parameters and not profile.drives.motors():
        per_torque = np.array(train.gear_ratios)[:, None] * train.final_drive / profile.vehicle.wheel_radius_m
        rpm = _RPM * _SPEEDS_MPS * per_torque
        gains = np.interp(rpm, engine_speeds(profile), [car.parameters[name] for name in ENGINE_GAINS])
        torques = gains * np.interp(rpm, train.engine_rpm, train.full_torque_nm, right=0)
        forces = np.maximum.accumulate((train.efficiency * torques * per_torque).max(axis=0)[::-1])[
            ::-1
        ]  # the clutch slips
        return forces, "The drive is the engine's map as learned, in the best gear, up to the driven wheels' traction."
    used = _force(car, "fx_over_fz")
    force, power = (max(np.percentile(one, _PEAK_PERCENTILE), 0) for one in (used, used * samples["vx"]))
    return np.minimum(
        force, power / np.maximum(_SPEEDS_MPS, 1)
    ), "The drive is the most force and power that were used."
