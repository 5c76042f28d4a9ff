"""`make learning`: the estimated parameters against the truth over ten seeds, and whether they wander."""

import argparse
import re
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.figures import line
from harness.runs import rms
from harness.scenarios import TRIALS
from harness.truths import deviations_off, true_parameters
from rage_xy_ros.config.estimated import car_parameters, sensor_parameters
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.samples import SECOND, LearnedValues
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.report.parameters import unit_of
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS, Scenario

_PROFILE = load_profile("simulator")
_EVERY_NS = 10 * SECOND
_Moment = tuple[LearnedValues, dict[str, float]]  # and the truths


def _follow(scenario: Scenario) -> list[_Moment]:
    pipeline = Pipeline(_PROFILE)
    truths = true_parameters(_PROFILE, scenario)
    moments = list[_Moment]()
    for message in record(scenario):
        pipeline.add_message(*message)
        if message[2] - EPOCH_NS >= len(moments) * _EVERY_NS:
            moments.append((pipeline.learned, truths))
    return [*moments, (pipeline.learned, truths)]


def _worst(moments: list[_Moment]) -> tuple[float, str]:
    return max((abs(size), name) for moment in moments for name, size in deviations_off(*moment).items())


def _print_table(ends: list[_Moment]) -> None:
    parameters = sensor_parameters(_PROFILE) | car_parameters(_PROFILE)
    rows = defaultdict(list)
    for learned, truths in ends:
        for name, (value, std) in learned.items():
            unit, scale = unit_of(parameters[name])
            sizes = (parameters[name].initial - truths[name], value - truths[name], std)
            rows[f"{re.sub('radar_[a-z]+', 'radar_NAME', name)}, {unit}"].append(scale * np.array(sizes))
    print("| Parameter | Error of the profile | Error once learned | Its deviation | Worst, in deviations |")
    print("| --- " * 5 + "|")
    for name, row in rows.items():
        before, after, stds = np.transpose(row)
        print(f"| {name} | {rms(before):.2f} | {rms(after):.2f} | {rms(stds):.2f} | {np.abs(after / stds).max():.1f} |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--minutes", type=float, default=10, help="of the straight and of the oval")
    args = parser.parse_args()
    dull = [Scenario(1, 60 * args.minutes, manoeuvre=course) for course in ("straight", "oval")]
    laps = [replace(TRIALS["dry"].scenario, seed=seed) for seed in range(args.seeds)]
    with ProcessPoolExecutor() as pool:
        straight, oval, *runs = pool.map(_follow, dull + laps)
    _print_table([moments[-1] for moments in runs])
    print()
    met = True
    for title, moments in {
        "laps": [moment for run in runs for moment in run],
        "straight": straight,
        "oval": oval,
    }.items():
        size, name = _worst(moments)
        met &= line(
            f"{title}: furthest from the truth, every 10 s", f"{size:.1f} deviations ({name})", "under 3", size < 3
        )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
