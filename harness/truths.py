"""The true value of each parameter that the estimator learns of a simulated car."""

from math import radians

import numpy as np

from rage_xy_ros.config.estimated import ENGINE_GAINS, IMU_ANGLES, IMU_GAINS, engine_speeds
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import LearnedValues
from rage_xy_ros.tools.simulation.car import BRAKE_BIAS, Car
from rage_xy_ros.tools.simulation.drives import MOTOR_JOINTS
from rage_xy_ros.tools.simulation.scenario import RADARS, Scenario
from rage_xy_ros.tools.simulation.sensors import Sensors


def true_parameters(profile: Profile, scenario: Scenario) -> dict[str, float]:
    """At the end of the run."""
    flaws = scenario.actual_flaws
    body = profile.vehicle
    drive = Car(np.random.default_rng([scenario.seed, 0]), flaws=flaws, drive=scenario.drive).drive
    sensors = Sensors(scenario, np.random.default_rng([scenario.seed, 1]))
    truths = dict(zip(IMU_ANGLES, map(radians, flaws.imu_turned_deg), strict=True))
    truths |= {name: flaws.imu_gains[axis] for name, axis in zip(IMU_GAINS, (0, 1, 5), strict=True)}
    for name in RADARS:
        truths[f"radar_{name}_delay"] = flaws.radar_late_s.get(name, 0) + flaws.radar_drift * scenario.duration_s
        truths[f"radar_{name}_gain"] = flaws.doppler_gains.get(name, 1)
        truths[f"radar_{name}_bend"] = radians(flaws.bends_deg.get(name, 0))
    for name, rpm in zip(ENGINE_GAINS, engine_speeds(profile), strict=True):
        truths[name] = drive.health * drive.factor(rpm)
    for place, gain in zip(MOTOR_JOINTS.get(scenario.drive, ()), sensors.motor_gains, strict=True):
        truths[f"torque_{place}_gain"] = drive.health * flaws.engine[0] / gain
    front, rear = flaws.axle_brakes / sensors.brake_gains.reshape(2, 2).mean(axis=1)
    return truths | {
        "gyro_delay": 0.0,
        "load_transfer_front": 0.5,
        "signals_delay": flaws.signals_late_s,
        "tire_growth": flaws.tire_growth,
        "steering_gain": flaws.steering_gain,
        "steering_offset": sensors.steering_offset,
        "lift_area_f": body.lift_area_front_m2 * flaws.downforce[0],
        "lift_area_r": body.lift_area_rear_m2 * flaws.downforce[1],
        "drag_area": body.drag_area_m2 * flaws.drag,
        "brake_gain": BRAKE_BIAS * front + (1 - BRAKE_BIAS) * rear,
        "brake_gain_ratio": front / rear,
    }


def deviations_off(learned: LearnedValues, truths: dict[str, float]) -> dict[str, float]:
    return {name: (value - truths[name]) / std for name, (value, std) in learned.items() if std}
