"""The estimator's output."""

from enum import IntEnum
from math import nan
from typing import NamedTuple

STALE_AFTER_NS = 80_000_000  # of silence from the IMU, after which an estimate is invalid


class Status(IntEnum):
    OK = 0  # act on it
    DEGRADED = 1  # usable with margin: the protection level is above the alert limit
    INVALID = 2  # do not use


class Estimate(NamedTuple):
    """The newest state, at the centre of gravity, in SI units; x forward, y left, z up.

    NaN stands for a value that the sensors at hand cannot give. The fields are columns of
    estimates.csv, and docs/results.md describes them.
    """

    stamp_ns: int
    status: Status = Status.INVALID
    lateral_status: Status = Status.INVALID
    longitudinal_status: Status = Status.INVALID

    vx: float = nan
    vy: float = nan
    yaw_rate: float = nan
    ax: float = nan
    ay: float = nan
    sideslip: float = nan
    vx_std: float = nan
    vy_std: float = nan
    yaw_rate_std: float = nan
    ax_std: float = nan
    ay_std: float = nan
    sideslip_std: float = nan
    vx_vy_covariance: float = nan
    slope: float = nan
    bank: float = nan
    bias_ax: float = nan
    bias_ay: float = nan
    bias_yaw_rate: float = nan
    wheel_radius_f: float = nan
    wheel_radius_r: float = nan
    steering_offset: float = nan

    alpha_f: float = nan
    alpha_r: float = nan
    fz_f: float = nan
    fz_r: float = nan
    fy_f: float = nan
    fy_r: float = nan
    fy_f_std: float = nan
    fy_r_std: float = nan
    fx_rl: float = nan
    fx_rr: float = nan
    fx_rl_std: float = nan
    fx_rr_std: float = nan
    gamma: float = nan
    delta_m: float = nan

    pacejka_f_b: float = nan
    pacejka_f_c: float = nan
    pacejka_f_d: float = nan
    pacejka_f_e: float = nan
    pacejka_f_sh: float = nan
    pacejka_f_sv: float = nan
    peak_grip_f: float = nan
    peak_grip_f_std: float = nan
    stiffness_f: float = nan
    stiffness_f_std: float = nan
    peak_slip_f: float = nan
    max_slip_f: float = nan

    pacejka_r_b: float = nan
    pacejka_r_c: float = nan
    pacejka_r_d: float = nan
    pacejka_r_e: float = nan
    pacejka_r_sh: float = nan
    pacejka_r_sv: float = nan
    peak_grip_r: float = nan
    peak_grip_r_std: float = nan
    stiffness_r: float = nan
    stiffness_r_std: float = nan
    peak_slip_r: float = nan
    max_slip_r: float = nan

    fx_f: float = nan
    fx_f_std: float = nan
    slip_ratio_fl: float = nan
    slip_ratio_fl_std: float = nan
    slip_ratio_fr: float = nan
    slip_ratio_fr_std: float = nan
    slip_ratio_rl: float = nan
    slip_ratio_rl_std: float = nan
    slip_ratio_rr: float = nan
    slip_ratio_rr_std: float = nan
    grip_use_f: float = nan
    grip_use_f_std: float = nan
    grip_use_r: float = nan
    grip_use_r_std: float = nan
    alpha_f_std: float = nan
    alpha_r_std: float = nan
    traction_status: Status = Status.INVALID
    protection_level: float = nan
    alert_limit: float = nan

    load_sensitivity_f: float = nan
    load_sensitivity_f_std: float = nan
    stiffness_sensitivity_f: float = nan
    stiffness_sensitivity_f_std: float = nan
    load_sensitivity_r: float = nan
    load_sensitivity_r_std: float = nan
    stiffness_sensitivity_r: float = nan
    stiffness_sensitivity_r_std: float = nan

    fz_f_std: float = nan
    fz_r_std: float = nan
    mass: float = nan
    mass_std: float = nan

    fx_fl: float = nan
    fx_fl_std: float = nan
    fx_fr: float = nan
    fx_fr_std: float = nan
    fy_fl: float = nan
    fy_fl_std: float = nan
    fy_fr: float = nan
    fy_fr_std: float = nan
    fy_rl: float = nan
    fy_rl_std: float = nan
    fy_rr: float = nan
    fy_rr_std: float = nan
    fz_fl: float = nan
    fz_fl_std: float = nan
    fz_fr: float = nan
    fz_fr_std: float = nan
    fz_rl: float = nan
    fz_rl_std: float = nan
    fz_rr: float = nan
    fz_rr_std: float = nan
    alpha_fl: float = nan
    alpha_fl_std: float = nan
    alpha_fr: float = nan
    alpha_fr_std: float = nan
    alpha_rl: float = nan
    alpha_rl_std: float = nan
    alpha_rr: float = nan
    alpha_rr_std: float = nan
    grip_use_fl: float = nan
    grip_use_fl_std: float = nan
    grip_use_fr: float = nan
    grip_use_fr_std: float = nan
    grip_use_rl: float = nan
    grip_use_rl_std: float = nan
    grip_use_rr: float = nan
    grip_use_rr_std: float = nan

    road_grip: float = nan
    road_grip_std: float = nan
    grip_status: Status = Status.INVALID

    steer: float = nan
    throttle: float = nan
    brake_pressure: float = nan
    gear: float = nan
    balance: float = nan

    x: float = nan
    y: float = nan
    heading: float = nan
    x_std: float = nan
    y_std: float = nan
    heading_std: float = nan
    distance: float = nan

    def stale(self, stamp_ns: int) -> "Estimate":
        """The same values, marked invalid, for when the inputs have stopped."""
        bad = Status.INVALID
        return self._replace(
            stamp_ns=stamp_ns,
            status=bad,
            lateral_status=bad,
            longitudinal_status=bad,
            traction_status=bad,
            grip_status=bad,
            protection_level=nan,
        )
