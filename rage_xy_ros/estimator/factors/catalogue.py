"""The list of factors, as one formulation."""

from dataclasses import dataclass, field
from functools import lru_cache

from rage_xy_ros.config.estimated import IMU_ANGLES, IMU_GAINS
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import SIGNALS
from rage_xy_ros.estimator.factors import course
from rage_xy_ros.estimator.factors.axles import Axles
from rage_xy_ros.estimator.factors.base import CarFactor, Conditions
from rage_xy_ros.estimator.factors.brakes import Brakes
from rage_xy_ros.estimator.factors.chassis import Chassis
from rage_xy_ros.estimator.factors.corners import Corners
from rage_xy_ros.estimator.factors.curves import IDENTIFIED
from rage_xy_ros.estimator.factors.differential import Differential
from rage_xy_ros.estimator.factors.driver import Driver
from rage_xy_ros.estimator.factors.drives import Drives
from rage_xy_ros.estimator.factors.drivetrain import Drivetrain
from rage_xy_ros.estimator.factors.imu import Imu
from rage_xy_ros.estimator.factors.loads import Loads
from rage_xy_ros.estimator.factors.motion import ADAPTED_BY_SCANS, RADAR_SCATTER, Motion
from rage_xy_ros.estimator.factors.pedals import Pedals
from rage_xy_ros.estimator.factors.radar import RADAR_STATES
from rage_xy_ros.estimator.factors.scan_faults import ScanFaults
from rage_xy_ros.estimator.factors.standstill import Standstill
from rage_xy_ros.estimator.factors.steering import Steering
from rage_xy_ros.estimator.factors.tires import Tires
from rage_xy_ros.estimator.factors.torques import Torques
from rage_xy_ros.estimator.factors.traction import Traction
from rage_xy_ros.estimator.factors.understeer import Understeer
from rage_xy_ros.estimator.factors.wheels import Wheels
from rage_xy_ros.models.wheel import wheels_of
from rage_xy_ros.solver.formulation import Formulation, Layout

OUTPUTS = Estimate._fields[Estimate._fields.index("vx") :]  # the integrity monitor fills in those that no factor gives
_VELOCITY_STDS = 3.5  # a protection level with no fault
_FORCE_STDS = 3.0
# The slow parameters that count only as far as they are significant.
APPLIED = ("steering_gain", "steering_lead", "mass", "added_mass", "weight_shift")
# What the estimators outside the window tell the factors.
_SUPPLIED = (
    *(f"{name}_std" for name in IMU_ANGLES + IMU_GAINS),
    *(f"{name}_{axis}" for name in ADAPTED_BY_SCANS for axis in "xy"),
    RADAR_SCATTER,
    *IDENTIFIED,
    *(f"applied_{name}{end}" for name in APPLIED for end in ("", "_std")),
    *("applied_delay", "gyro_delay_error"),
)


def protected(profile: Profile) -> dict[str, float]:
    """The outputs that have a protection level, and what that is with no fault, in deviations."""
    driven = [f"fx_{wheel}" for wheel in wheels_of(profile.vehicle.driven)]
    others = ["alpha_f", "alpha_r", "fy_f", "fy_r", *driven]
    return dict.fromkeys(("vx", "vy"), _VELOCITY_STDS) | dict.fromkeys(others, _FORCE_STDS)


def factors(profile: Profile) -> list[CarFactor]:
    """In any order."""
    return [
        *(kind(profile) for kind in (Motion, Imu, ScanFaults, Standstill, Steering, Traction, Wheels, Driver)),
        *(kind(profile, profile.has_forces) for kind in (Loads, Chassis)),
        *(
            kind(profile, profile.has_drive_forces)
            for kind in (Drives, Brakes, Torques, Drivetrain, Differential, Pedals)
        ),
        *[course.Course(profile)] * bool(profile.receivers),
        Corners(profile, profile.has_tire_model and profile.has_tracks),
        *(kind(profile, profile.has_tire_model) for kind in (Tires, Axles, Understeer)),
    ]


@dataclass(frozen=True)
class _Key:
    """A profile holds lists, so its text stands for it."""

    text: str
    profile: Profile = field(compare=False)


def formulate(profile: Profile) -> Formulation:
    return _formulate(_Key(repr(profile), profile))


@lru_cache(maxsize=8)  # building one takes as long as two seconds of driving
def _formulate(key: _Key) -> Formulation:
    settings = key.profile.estimator
    layout = Layout(
        settings.step_s,
        settings.intervals,
        SIGNALS + course.channels(key.profile),
        Conditions._fields,
        _SUPPLIED + course.delays(key.profile),
        OUTPUTS,
        [*protected(key.profile)],
        RADAR_STATES,
    )
    return Formulation(factors(key.profile), layout)
