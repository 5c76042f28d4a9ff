"""`make soak-sound`: an hour of sound cars on a race day. Nothing may be blamed, and the status must be ok."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.figures import Bounds, line
from harness.runs import Run
from harness.sound_cars import SoundCar, draw_car, drive_of, once_calibrated
from rage_xy_ros.core.estimate import Status

_CAR_S = 120
_LEAST_OK = 0.995
_WORST_CARS = 5
_FORCES = {"lateral_status": "fy_f", "longitudinal_status": "fx_rl"}


def _report(cars: list[SoundCar], runs: list[Run]) -> bool:
    shares = [run.ok_share for run in runs]
    ok = np.average(shares, weights=[len(run["t"]) for run in runs])
    met = line("ok, once calibrated", f"{ok:.2%}", f"{_LEAST_OK:.1%}", ok >= _LEAST_OK)
    for place in np.argsort(shares)[:_WORST_CARS]:
        print(f"    {shares[place]:.2%}, {cars[place]}")
    for status, force in _FORCES.items():
        given = [run[status] for run in runs if np.isfinite(run[force]).any()]
        if given:
            line(f"{status} ok, on rigs that give it", f"{np.mean(np.concatenate(given) == Status.OK):.2%}")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0, help="of the first car; each drives for two minutes")
    parser.add_argument("--diagram", type=Path, help="an HTML file for the Stanford diagram")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + max(round(60 * args.minutes / _CAR_S), 1))
    cars = [draw_car(seed, _CAR_S, drive_of(seed)) for seed in seeds]
    print(f"{len(cars)} sound simulated cars, for {_CAR_S} s each")
    with ProcessPoolExecutor() as pool:
        runs, blames = zip(*pool.map(SoundCar.drive, cars), strict=True)
    met = _report(cars, [once_calibrated(run) for run in runs]) & Bounds(runs).report(args.diagram)
    blamed = {str(car): findings[0] for car, findings in zip(cars, blames, strict=True) if findings}
    met &= line("cars with a sensor blamed", str(len(blamed)), "none", not blamed)
    for car, finding in blamed.items():
        print(f"    {car}: {finding}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
