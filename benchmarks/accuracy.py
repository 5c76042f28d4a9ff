"""`make accuracy`: the estimator, the paper's formulation and a baseline, side by side."""

import argparse
import sys
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, get_args

import numpy as np

from benchmarks.chart import write_chart
from harness import cases
from harness.baseline import baseline_pipeline
from harness.runs import play
from harness.scenarios import TRIALS, Figures, missed, score
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.config.schema import Addition
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.recording import record

_METHODS = {
    "default": "Default",
    "alone": "IMU and radars alone",
    "paper": "Paper's formulation",
    "baseline": "Baseline",
}
_ABLATED = ("hills", "blackouts", "gt_car")  # those that lean most on the models; every scenario has flaws and traffic
# Heading, format, and the figures of which the cell shows the worst.
_MEASURES = (
    ("vx, m/s", ".3f", ("vx_rmse_mps",)),
    ("vy, m/s", ".3f", ("vy_rmse_mps",)),
    ("Sideslip, deg", ".3f", ("sideslip_rmse_deg",)),
    ("Slip angles, deg", ".3f", ("alpha_f_rmse_deg", "alpha_r_rmse_deg")),
    ("vy beyond 3 std", ".0%", ("vy_outside_3_sigma",)),
    ("Fy, N", ".0f", ("fy_f_rmse_n", "fy_r_rmse_n", "fy_total_rmse_n")),
    ("Fx, N", ".0f", ("fx_rl_rmse_n", "fx_rr_rmse_n")),
    ("Split, N", ".0f", ("fx_split_rmse_n",)),
    ("Curve", ".3f", ("curve_f_rmse", "curve_r_rmse", "curve_misfit")),
    ("Radar yaw, deg", ".3f", ("mount_yaw_max_deg",)),
    ("Not ok", ".1%", ("not_ok",)),
)
_NOTICEABLE = 1.05  # a factor
_LEAST_SHARE = 0.05  # what is added to a share, so that 0.1 % against 0 counts little


class Outcome(NamedTuple):
    name: str
    figures: dict[str, Figures]  # by method
    limits: Figures


def _pipeline(rig: str | Path, method: str) -> Pipeline:
    if method == "baseline":
        return baseline_pipeline(load_profile(rig))
    settings = {
        "default": {},
        "alone": {"disabled": list(load_profile(rig).signals)},
        "paper": {"estimator.formulation": "paper"},
    }
    return Pipeline(load_profile(rig, settings.get(method, {"estimator.without": [method]})))  # type: ignore[arg-type]


def _simulated(name: str, seed: int, methods: Sequence[str]) -> Outcome:
    trial = TRIALS[name].seeded(seed)
    messages = list(record(trial.scenario))
    figures = {method: score(trial, play(_pipeline("simulator", method), messages)) for method in methods}
    return Outcome(f"simulator: {name}", figures, trial.limits)


def _external(folder: Path, name: str, methods: Sequence[str]) -> Outcome:
    case = cases.read_cases(folder)[name]
    figures = {}
    with TemporaryDirectory() as scratch:
        bag = cases.make_bag(folder, name, Path(scratch, "bag"))
        for method in methods:
            csv = cases.estimate(_pipeline(case["rig"], method), bag, Path(scratch, method))
            table = np.genfromtxt(csv, delimiter=",", names=True, usecols=(0, 1))
            scored = table["stamp_ns"] > table["stamp_ns"][0] + 1e9 * case["score_from_s"]
            figures[method] = cases.score_csv(folder, name, csv) | {"not_ok": np.mean(table["status"][scored] > 0)}
    return Outcome(name, figures, case["limits"])


def _recorded(folder: Path, name: str, clone: str, methods: Sequence[str]) -> Outcome:
    with TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the scorer's, of figures that a recording cannot give
        case = cases.FieldCase(folder, name, clone, Path(scratch, "case"))
        figures = {}
        for method in methods:
            pipeline = _pipeline(case.profile, method)
            figures[method] = case.score(cases.estimate(pipeline, case.bag, Path(scratch, method)), pipeline.health)
    return Outcome(name, figures, {"vx_rmse_mps": np.inf} | case.limits)


def _worst(outcomes: Iterable[Outcome], method: str, keys: Sequence[str]) -> float:
    """Of the figures that have a limit; NaN if there is none, or if the method cannot give it."""
    values = [o.figures[method][key] for o in outcomes for key in keys if key in o.limits or key == "not_ok"]
    return float(np.max(values)) if values else np.nan


def _cell(value: float, form: str) -> str:
    """A scorer may give an error of zero where a method has no such output."""
    return "-" if np.isnan(value) or not (value or form.endswith("%")) else format(value, form)


def _print_table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(row)} |")


def _compare(groups: dict[str, list[Outcome]]) -> None:
    """One table for each measure."""
    for heading, form, keys in _MEASURES:
        rows = [[name, *(_cell(_worst(group, m, keys), form) for m in _METHODS)] for name, group in groups.items()]
        print(f"\n{heading}: the worst over seeds.\n")
        _print_table(["Case", *_METHODS.values()], [row for row in rows if set(row[1:]) != {"-"}])


def _chart(groups: dict[str, list[Outcome]], path: Path) -> None:
    errors = {
        title: {name: _worst(group, method, ["vy_rmse_mps"]) for name, group in groups.items()}
        for method, title in _METHODS.items()
    }
    write_chart(path, "RMS error of vy, m/s", errors)


def _largest_loss(groups: dict[str, list[Outcome]], method: str) -> list[str]:
    """The case and measure that get worse by the largest factor."""
    losses = []
    for (name, group), (heading, form, keys) in product(groups.items(), _MEASURES):
        least = _LEAST_SHARE if form.endswith("%") else 0.0
        before = _worst(group, "default", keys)
        after = _worst(group, method, keys)
        if (factor := (after + least) / (before + least)) > _NOTICEABLE:
            losses.append((factor, [name, heading, _cell(before, form), _cell(after, form)]))
    return max(losses)[1] if losses else ["none", "", "", ""]


def _ablate(groups: dict[str, list[Outcome]], methods: Sequence[str]) -> None:
    for simulated, title in ((True, "Our simulator"), (False, "Recordings")):
        if chosen := {name: group for name, group in groups.items() if name.startswith("simulator") == simulated}:
            print(f"\n{title}: the largest loss when one addition is turned off.\n")
            rows = [[f"`{method}`", *_largest_loss(chosen, method)] for method in methods[1:]]
            _print_table(["Addition", "Case", "Measure", "With", "Without"], rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, help="a folder of further cases")
    parser.add_argument("--recordings", type=Path, help="a folder of flawed cars, and of cases in public repositories")
    parser.add_argument("--clones", nargs="*", default=[], metavar="CASE=CLONE", help="where each of those lies")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--ablate", action="store_true", help="turn each addition off in turn instead")
    parser.add_argument("--chart", type=Path, help="an HTML file for a plot of the error in vy")
    args = parser.parse_args()
    if args.clones and not args.recordings:
        parser.error("--clones needs --recordings")
    methods = ("default", *get_args(Addition)) if args.ablate else tuple(_METHODS)
    with ProcessPoolExecutor() as pool:
        names = _ABLATED if args.ablate else TRIALS
        jobs = [pool.submit(_simulated, name, seed, methods) for name in names for seed in range(args.seeds)]
        # An ablation leaves out the outside laps that are simulated too, which would take it an hour.
        for name, case in cases.read_cases(args.cases).items() if args.cases else ():
            if not (args.ablate and case["rig"] == "eav24"):
                jobs.append(pool.submit(_external, args.cases, name, methods))
        field = cases.read_cases(args.recordings) if args.recordings and not args.ablate else {}
        flawed = [name for name, case in field.items() if "lap" in case]
        for name, _, clone in (pair.partition("=") for pair in (*flawed, *args.clones)):
            jobs.append(pool.submit(_recorded, args.recordings, name, clone, methods))
        outcomes = [job.result() for job in jobs]
    groups = {outcome.name: [other for other in outcomes if other.name == outcome.name] for outcome in outcomes}
    if args.ablate:
        _ablate(groups, methods)
    else:
        _compare(groups)
        if args.chart:
            _chart(groups, args.chart)
    misses = [f"{o.name}: {miss}" for o in outcomes for miss in missed(o.figures["default"], o.limits)]
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in misses) or "The default estimator meets every limit."))
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
