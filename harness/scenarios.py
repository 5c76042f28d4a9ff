"""The simulated scenarios, how they are scored, and the limits that they must hold."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from harness.runs import Run, rms
from rage_xy_ros.core.samples import Array
from rage_xy_ros.models.tire import PARAMETERS, magic_formula
from rage_xy_ros.tools.simulation import car
from rage_xy_ros.tools.simulation.flaws import FLAWLESS
from rage_xy_ros.tools.simulation.scenario import RADARS, Scenario

Figures = dict[str, float]
LIMITS = {
    "vx_rmse_mps": 0.085,  # nearly all of it from a gain that the radars share
    "vx_less_shared_gain_mps": 0.035,
    "vy_rmse_mps": 0.035,
    "vy_max_mps": 0.35,
    "sideslip_rmse_deg": 0.055,
    "vy_outside_3_sigma": 0.03,
    "vy_sigma_over_rmse": 2.3,
    "fy_f_rmse_n": 230.0,  # 3 % of the mass is 200 N
    "fy_r_rmse_n": 270.0,
    "fx_rl_rmse_n": 170.0,
    "fx_rr_rmse_n": 170.0,
    "fx_split_rmse_n": 170.0,
    "alpha_f_rmse_deg": 0.2,  # 7 % of the steering, whose gain these fast laps hardly show
    "alpha_r_rmse_deg": 0.065,
    "curve_f_rmse": 0.1,
    "curve_r_rmse": 0.1,
    "mount_yaw_max_deg": 0.1,
    "mount_pitch_max_deg": 0.3,  # returns by way of the road seem lower than they are
    "ok_beyond_3_std": 0.03,
}
# For a car that equals its profile.
FLAWLESS_LIMITS = {"vx_rmse_mps": 0.03, "alpha_f_rmse_deg": 0.09, "curve_f_rmse": 0.07, "curve_r_rmse": 0.07}
FLAWLESS_LIMITS |= dict.fromkeys(
    ("fy_f_rmse_n", "fy_r_rmse_n", "fx_rl_rmse_n", "fx_rr_rmse_n", "fx_split_rmse_n"), 130.0
)
_STATUS_OF = {
    "vx": "",
    "vy": "",
    "alpha_f": "lateral_",
    "fy_f": "lateral_",
    "fy_r": "lateral_",
    "fx_rl": "longitudinal_",
    "fx_rr": "longitudinal_",
}
_OUTAGE_LIMITS = LIMITS | {
    "vx_less_shared_gain_mps": 0.06,
    "vy_rmse_mps": 0.05,
    "vy_max_mps": 0.4,
    "sideslip_rmse_deg": 0.09,
}
_OUTAGE_LIMITS |= {"alpha_r_rmse_deg": 0.1}


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    score_from_s: float = 10.0
    curve_from_s: float = 28.0
    mounts_from_s: float = 10.0

    @property
    def limits(self) -> Figures:
        if self.scenario.blackouts:
            return _OUTAGE_LIMITS
        if self.scenario.flaws == GT_CAR:  # a curve is for the load of its moment, and is scored three seconds later
            return LIMITS | {"curve_f_rmse": 0.15, "curve_r_rmse": 0.15, "fx_split_rmse_n": 220.0}
        return LIMITS | FLAWLESS_LIMITS if self.scenario.flaws == FLAWLESS else LIMITS

    def seeded(self, seed: int) -> "Trial":
        return replace(self, scenario=replace(self.scenario, seed=seed))


_DRY = Scenario(
    duration_s=70,
    mount_errors_deg={"front": (-0.6, 0.4), "left": (0.4, 0.2), "right": (-0.2, -0.5), "back": (0.5, -0.8)},
    traffic=[("front", 20, 25, 0.7), ("back", 40, 44, 1.0)],
)
GT_CAR = replace(FLAWLESS, brake_ratio=1.3, load_sensitivity=(0.12, 0.4))  # unequal brakes, load-sensitive tyres
TRIALS = {
    "dry": Trial(_DRY),
    "flawless": Trial(replace(_DRY, flaws=FLAWLESS)),
    "misaligned": Trial(replace(_DRY, mount_errors_deg={"front": (5, 15), "left": (3, -1), "back": (-2, 4)})),
    "flying_start": Trial(replace(_DRY, record_from_s=26, duration_s=90), 33, 55, 33),
    "blackouts": Trial(replace(_DRY, blackouts=[(20, 23), (39, 42), (55, 58)])),
    "rain": Trial(replace(_DRY, grip_changes=[(30, 0.7)], duration_s=100), curve_from_s=60),
    "hills": Trial(replace(_DRY, hills_deg=5)),
    "knock": Trial(replace(_DRY, knocks=[("front", 21, 2.0)]), mounts_from_s=37),
    "gt_car": Trial(replace(_DRY, differential="clutch", flaws=GT_CAR)),
}


def score(trial: Trial, whole: Run) -> Figures:
    run = whole.between(trial.score_from_s)
    sideslip = run["sideslip"] - np.arctan2(run.true("vy"), run.true("vx"))
    vy_error = np.abs(run.error("vy"))
    shared_gain = np.mean([trial.scenario.actual_flaws.doppler_gains.get(name, 1) for name in RADARS])
    figures = {
        "vx_rmse_mps": rms(run.error("vx")),
        "vx_less_shared_gain_mps": rms(run["vx"] / shared_gain - run.true("vx")),
        "ok_beyond_3_std": ok_beyond_3_std(whole),
        "not_ok": 1 - run.ok_share,
        "vy_rmse_mps": rms(vy_error),
        "vy_max_mps": float(vy_error.max()),
        "sideslip_rmse_deg": float(np.degrees(rms(sideslip))),
        "vy_outside_3_sigma": float(np.mean(~(vy_error <= 3 * run["vy_std"]))),
        "vy_sigma_over_rmse": float(np.median(run["vy_std"]) / rms(vy_error)),
        "fx_split_rmse_n": rms(run.error("fx_rr") - run.error("fx_rl")),
    }
    figures |= {f"{name}_rmse_n": rms(run.error(name)) for name in ("fy_f", "fy_r", "fx_rl", "fx_rr")}
    figures |= {f"curve_{axle}_rmse": _curve_error(whole, axle, trial.curve_from_s) for axle in "fr"}
    for axle in "fr":
        figures[f"alpha_{axle}_rmse_deg"] = float(np.degrees(rms(run[f"alpha_{axle}"] - true_slip(run, axle))))
    return figures | _mount_errors(trial.scenario, whole.between(trial.mounts_from_s))


def ok_beyond_3_std(run: Run) -> float:
    """The share of a run that is marked ok and further out than it says, for the worst of its main outputs."""
    errors = {name: run.error(name) for name in _STATUS_OF.keys() - {"alpha_f"}}
    errors["alpha_f"] = np.where(run.true("vx") > 1, run["alpha_f"] - true_slip(run, "f"), 0)
    wrong = (
        (run[f"{kind}status"] == 0) & ~(np.abs(errors[name]) <= 3 * run[f"{name}_std"])
        for name, kind in _STATUS_OF.items()
    )
    return float(max(map(np.mean, wrong)))


def true_slip(run: Run, axle: str) -> Array:
    lever, steer = (car.LF, run.true("steer")) if axle == "f" else (-car.LR, 0)
    return np.asarray(steer - np.arctan2(run.true("vy") + lever * run.true("yaw_rate"), run.true("vx")))


def _curve_error(run: Run, axle: str, start_s: float) -> float:
    """How well the curve of three seconds ago predicts Fy / Fz at the true slip angle, in corners."""
    alpha = true_slip(run, axle)
    grip = run.true(f"fy_{axle}") / run.true(f"fz_{axle}")
    rows = np.flatnonzero((run["t"] >= start_s) & (np.abs(grip) > 0.3))
    earlier = np.searchsorted(run["t"], run["t"][rows] - 3)
    curve = [ca.DM(run[f"pacejka_{axle}_{name}"][earlier]) for name in PARAMETERS]
    return rms(np.array(magic_formula(ca.DM(alpha[rows]), curve)).ravel() - grip[rows])


def _mount_errors(scenario: Scenario, run: Run) -> Figures:
    def worst(radar: str, angle: int) -> float:
        estimated = np.degrees(run[f"radar_{radar}_{('yaw', 'pitch')[angle]}"])
        return float(np.abs(estimated - scenario.mount_deg(radar, scenario.duration_s)[angle]).max())

    return {
        "mount_yaw_max_deg": max(worst(radar, 0) for radar in ("front", "left", "right", "back")),
        "mount_pitch_max_deg": max(worst(radar, 1) for radar in ("front", "back")),  # a side radar's cannot be seen
    }


def missed(figures: Figures, limits: Figures) -> list[str]:
    return [f"{name} {figures[name]:.3g} > {limit}" for name, limit in limits.items() if not figures[name] <= limit]


# What real recordings showed and a lap does not. The sweep's car rolls, shakes and lags like a saloon.
_WET = [(0.0, 0.6)]
_TEST_CAR = Scenario(1, flaws=FLAWLESS, barriers=False)  # on a proving ground
SWEEP = replace(
    _TEST_CAR, duration_s=24, manoeuvre="sweep", grip_changes=_WET, relaxation_m=0.8, roll_deg_g=4, vibration_mps2=1.5
)
DRIFT = replace(_TEST_CAR, duration_s=18, manoeuvre="drift", grip_changes=_WET)
SPIN = replace(_TEST_CAR, duration_s=14, manoeuvre="spin", grip_changes=_WET)
DENSE_TRAFFIC = replace(_TEST_CAR, duration_s=15, traffic=[("front", 0, 15, 0.85)], points_per_scan=9)
