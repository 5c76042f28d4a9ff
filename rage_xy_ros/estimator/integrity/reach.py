"""Which outputs rest on which signals."""

from collections.abc import Set
from typing import NamedTuple

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import DRIVETRAIN_SIGNALS, IMU_SIGNALS, LOADS, WHEEL_SPEEDS
from rage_xy_ros.estimator.integrity.isolation.search import RADARS


class Reach(NamedTuple):
    """The signals in doubt that each status rests on."""

    velocity: Set[str]
    lateral: Set[str]
    longitudinal: Set[str]
    traction: Set[str]


def reach(profile: Profile, doubted: Set[str]) -> Reach:
    wheels = doubted & set(WHEEL_SPEEDS)
    # Where most wheels disagree, it may be all the radars that are wrong. Without an accelerometer, they carry vx.
    vital = len(wheels) > len(WHEEL_SPEEDS) / 2 or not profile.has_accelerometer
    velocity = doubted & {*IMU_SIGNALS, *RADARS} | (wheels if vital else set())
    # The rear wheels' speeds decide how the drive turns the car, and so how the axles share the lateral force.
    lateral = doubted & {"steering", *LOADS, *WHEEL_SPEEDS[2:] * profile.has_rear_forces}
    longitudinal = doubted & {"steering", *DRIVETRAIN_SIGNALS} | wheels
    return Reach(
        velocity, lateral, longitudinal, lateral | wheels | (longitudinal if profile.has_rear_forces else set())
    )
