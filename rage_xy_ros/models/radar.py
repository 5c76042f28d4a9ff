"""A radar's measurement model, for the MHE and for the radar-inertial filter."""

from typing import Any

import casadi as ca

from rage_xy_ros.models.smooth import Expr

CORRELATED_SCANS = 40  # a scan whose error stands claims so many times its variance, so that it is not averaged away
_STAMP_JITTER_S = 0.0015  # a scan takes some milliseconds
_VERTICAL_NOISE = 5.0  # times the profile's scan noise: a radar's elevations are coarse


def radar_velocity(position: Expr, planar_velocity: Expr, rates: Expr) -> Expr:
    """In body axes. The body has no vertical velocity of its own."""
    return ca.vertcat(planar_velocity, 0) + ca.cross(rates, position)


def yaw_covariance(velocity: Expr, yaw_std: Expr) -> Expr:
    """What an error of direction adds to a velocity's covariance."""
    sideways = yaw_std * ca.vertcat(-velocity[1], velocity[0], 0)
    return sideways @ sideways.T


def scan_covariance(fit: Expr, velocity: Expr, velocity_rate: Expr, yaw_rate: Expr, noise: Any) -> Expr:
    """The covariance of the Doppler `fit`, plus the errors that a scan's points share. `noise` is a SharedNoise."""
    floor = ca.diag((noise.scan_mps * ca.DM([1, 1, _VERTICAL_NOISE])) ** 2 + (noise.turn_noise_m * yaw_rate) ** 2)
    jitter = _STAMP_JITTER_S * velocity_rate
    return fit + floor + yaw_covariance(velocity, noise.scan_rad) + jitter @ jitter.T
