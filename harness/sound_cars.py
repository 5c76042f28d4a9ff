"""A sound car on a race day, drawn from a seed: its track and banking, its driver, its pit stops and its sensors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harness.runs import Run, play
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.health import HARMLESS, Finding
from rage_xy_ros.core.samples import BRAKES, ENGINE, LOADS, WHEEL_SPEEDS
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.drives import FRONT_SHARES, MOTOR_JOINTS, profile_of
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import RADARS, Scenario

# What a rig may lack, and how often it does.
_LACKS = {tuple(LOADS): 0.4, (*ENGINE, *BRAKES): 0.3, tuple(WHEEL_SPEEDS): 0.15, ("steering",): 0.15}
_NO_TILT_GYROS = 0.15


@dataclass(frozen=True)
class SoundCar:
    scenario: Scenario
    disabled: tuple[str, ...]
    tilt_rates: bool

    def __str__(self) -> str:
        scenario = self.scenario
        lacks = [*dict.fromkeys(name.split("_")[0] for name in self.disabled)]
        lacks += ["tilt gyros"] * (not self.tilt_rates)
        where = f"{scenario.drive} drive, {scenario.manoeuvre} banked by {scenario.banking_deg:.0f} degrees"
        return f"seed {scenario.seed}: {where}" + f", without {', '.join(lacks)}" * bool(lacks)

    @property
    def settings(self) -> dict[str, Any]:
        return {"disabled": list(self.disabled), "imu.tilt_rates": self.tilt_rates}

    @property
    def profile(self) -> Profile:
        return load_profile(profile_of(self.scenario.drive), self.settings)

    def drive(self) -> tuple[Run, list[Finding]]:
        """The run, and the findings that blame a sensor."""
        pipeline = Pipeline(self.profile)
        run = play(pipeline, record(self.scenario)).between(0, self.scenario.duration_s - 0.02)
        return run, [finding for finding in pipeline.health.findings.values() if finding.cause not in HARMLESS]


def drive_of(seed: int) -> str:
    """Each kind in turn."""
    return list(FRONT_SHARES)[seed % len(FRONT_SHARES)]


def draw_car(seed: int, duration_s: float, drive: str = "rear") -> SoundCar:
    rng = np.random.default_rng([seed, 6])
    course = str(rng.choice(["lap", "lap", "lap", "oval", "autocross"]))
    scenario = Scenario(
        seed,
        duration_s,
        {name: (rng.normal(0, 0.5), rng.normal(0, 0.5)) for name in RADARS},
        hills_deg=rng.uniform(0, 3),
        banking_deg=rng.uniform(0, {"lap": 12, "oval": 35, "autocross": 0}[course]),
        points_per_scan=int(rng.integers(60, 200)),
        manoeuvre=course,
        mistakes_per_s=rng.uniform(0.05, 0.25),
        pit_stops=np.arange(rng.uniform(20, 60), duration_s, 150).tolist(),
        drive=drive,
        wheel_truth=True,
    )
    # The front radar stays: beside a run-off area the others may all be blind, and the status is then rightly degraded.
    radars = rng.choice(list(RADARS)[1:], rng.integers(0, 3), replace=False).tolist()
    signals = [name for names, share in _LACKS.items() if rng.random() < share for name in names]
    signals += [f"torque_{place}" for place in MOTOR_JOINTS.get(drive, ()) if ENGINE[0] in signals]
    tilt_rates = rng.random() > _NO_TILT_GYROS
    differential = str(rng.choice(["viscous", "clutch"]))
    return SoundCar(replace(scenario, differential=differential), (*radars, *signals), tilt_rates)


def once_calibrated(run: Run) -> Run:
    """From the first estimate that is ok at a speed which needs calibrated mounts."""
    first = np.flatnonzero((run["status"] == Status.OK) & (run["vx"] > 15))
    return run.between(run["t"][first[0]] if len(first) else 0)
