"""The `rage-xy` command. Each subcommand imports what it needs, after the threads have been limited."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from rage_xy_ros.core.arguments import STORAGES, Parser, number, path, spans
from rage_xy_ros.core.errors import UserError, one_line
from rage_xy_ros.core.process import guarded
from rage_xy_ros.tools.offline.events import event
from rage_xy_ros.version import VERSION


def _overrides(args: argparse.Namespace) -> dict[str, str]:
    return {"can.dbc": str(args.dbc)} if args.dbc else {}


def _run(args: argparse.Namespace) -> int:
    from rage_xy_ros.config.loader import load_profile
    from rage_xy_ros.tools.offline.batch import result_folders, run_jobs
    from rage_xy_ros.tools.offline.job import Job

    if args.event and len(args.bags) > 1:
        raise UserError("--event: a time or a lap belongs to one recording; run them one at a time")
    profile = load_profile(args.config, _overrides(args))
    workers = int(args.jobs)
    pairs = enumerate(zip(args.bags, result_folders(args.bags, args.out), strict=True))
    return run_jobs(
        [
            Job(bag, profile, out, args.overwrite, args.storage, i % workers, smooth=args.smooth, events=args.event)
            for i, (bag, out) in pairs
        ],
        workers,
    )


def _simulate(args: argparse.Namespace) -> int:
    from rage_xy_ros.bags.writer import write_bag
    from rage_xy_ros.tools.simulation.drives import profile_of
    from rage_xy_ros.tools.simulation.flaws import FLAWLESS
    from rage_xy_ros.tools.simulation.recording import record
    from rage_xy_ros.tools.simulation.scenario import Scenario, Service

    try:
        errors = {name: (number(-180, 180)(yaw), number(-60, 60)(pitch)) for name, yaw, pitch in args.mount_error}
    except argparse.ArgumentTypeError as error:
        raise UserError(f"--mount-error: {error}") from None
    scenario = Scenario(
        seed=int(args.seed),
        duration_s=args.duration,
        mount_errors_deg=errors,
        grip_changes=sorted(map(tuple, args.grip_change)),
        damp_patches=[*map(tuple, args.damp)],
        pit_stops=sorted(at for at, *_ in args.pit_stop),
        services=[Service(fuel, (radius,) * 4, grip, grip) for _, fuel, radius, grip in sorted(args.pit_stop)],
        position_hz=20.0 * args.position,
        radar_delay_s=args.delay,
        hills_deg=args.hills,
        manoeuvre=args.manoeuvre,
        drive=args.drive,
        ins_hz=20.0 * args.ins,
        flaws=FLAWLESS if args.flawless else None,
    )
    write_bag(args.out, record(scenario), args.storage)
    print(f"{args.out}: {args.duration:g} s of simulated driving; run it with --config {profile_of(args.drive)}")
    return 0


def _init(args: argparse.Namespace) -> int:
    from rage_xy_ros.tools.bringup.starter import init

    return init(args.bag, args.out, args.dbc)


def _check(args: argparse.Namespace) -> int:
    from rage_xy_ros.config.loader import load_profile
    from rage_xy_ros.tools.bringup.check import check

    try:
        problems, notes = check(args.bag, load_profile(args.config, _overrides(args)))
    except UserError as error:
        print(f"rage-xy: {one_line(error)}", file=sys.stderr)
        return 1
    for note in notes:
        print(f"note: {note}")
    print("\n".join(map(str, problems)) or "All is well: the data agree with the profile.")
    return 1 if problems else 0


def _fit(args: argparse.Namespace) -> int:
    from rage_xy_ros.tools.bringup.fit import fit

    return fit(args.bags, args.config, args.out, args.overwrite, _overrides(args))


def _compile(args: argparse.Namespace) -> int:
    from rage_xy_ros.config.loader import load_profile
    from rage_xy_ros.pipeline import Pipeline
    from rage_xy_ros.solver import kernel, libraries

    with kernel.recorded() as functions:
        for profile in map(load_profile, args.config):
            Pipeline(profile)
    built = libraries.compile_all(functions)
    print(f"{', '.join(args.config)}: compiled, with {built} new libraries in {libraries.cache_folder()}")
    return 0


def _report(args: argparse.Namespace) -> int:
    from rage_xy_ros.tools.report.comparison import write_comparison
    from rage_xy_ros.tools.report.page import write_report

    print(write_comparison([args.folder, *args.others]) if args.others else write_report(args.folder))
    return 0


def _export(args: argparse.Namespace) -> int:
    from rage_xy_ros.tools.export.command import export

    print(*export(args.folder, args.format, args.laps), sep="\n")
    return 0


def _parser() -> Parser:
    parser = Parser(prog="rage-xy", description="Velocity, slip angles and tyre forces from an IMU and Doppler radars.")
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Callable[[argparse.Namespace], int], about: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=about, description=about)
        added.set_defaults(action=action)
        return added

    bag = "a rosbag2 folder, its metadata.yaml, one data file, a ROS 1 bag, or a logger's file"
    config = "a shipped profile's name, or a file"
    init = command("init", _init, "list a bag's topics and write a starter profile")
    init.add_argument("bag", type=path, metavar="BAG", help=bag)
    init.add_argument("--out", type=path, default=Path("profile.yaml"), metavar="FILE", help="default: profile.yaml")

    check = command("check", _check, "test a profile against a bag by physics; exits 1 on any finding")
    check.add_argument("bag", type=path, metavar="BAG", help=bag)
    check.add_argument("--config", required=True, metavar="NAME_OR_FILE", help=config)

    fit = command(
        "fit", _fit, "learn the car's errors from bags, and write them as a profile that extends the given one"
    )
    fit.add_argument("bags", type=path, nargs="+", metavar="BAG", help=bag)
    fit.add_argument("--config", required=True, metavar="NAME_OR_FILE", help=config)
    fit.add_argument("--out", type=path, required=True, metavar="FILE")
    fit.add_argument("--overwrite", action="store_true", help="replace FILE")

    run = command("run", _run, "estimate from bags")
    run.add_argument("bags", type=path, nargs="+", metavar="BAG", help=bag)
    run.add_argument("--config", required=True, metavar="NAME_OR_FILE", help=config)
    run.add_argument(
        "--out", type=path, required=True, metavar="DIR", help="with several bags, each gets a folder in it"
    )
    run.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")
    run.add_argument("--smooth", action="store_true", help="also write DIR/smoothed.csv, from all the data")
    run.add_argument(
        "--event", type=event, action="append", default=[], metavar="WHEN,WHAT",
        help="what the crew changed, such as lap=5,mass=790,tires=wet or time=12:30,tires=A",
    )  # fmt: skip
    for storage in STORAGES:
        also = f"also write the outputs as the {storage} bag DIR/outputs"
        run.add_argument(f"--{storage}", dest="storage", action="store_const", const=storage, default="", help=also)
    run.add_argument(
        "--jobs",
        type=number(1, 256),
        default=os.cpu_count() or 1,
        help="cores to use, at most two for one bag; default: all",
    )

    for reading in (init, check, fit, run):
        reading.add_argument("--dbc", type=path, metavar="FILE", help="names the signals in raw CAN frames")

    compiler = command("compile", _compile, "turn profiles' equations into machine code, for every later start")
    compiler.add_argument("--config", required=True, nargs="+", metavar="NAME_OR_FILE", help=config)

    report = command("report", _report, "write DIR/report.html from a run's results")
    report.add_argument("folder", type=path, metavar="DIR")
    report.add_argument("others", type=path, nargs="*", metavar="OTHER", help="compare them in DIR/comparison.html")

    export = command("export", _export, "write a run's channels, corners, tyres, grip or limits into its folder")
    export.add_argument("folder", type=path, metavar="DIR")
    export.add_argument("--format", required=True, choices=["mat", "parquet", "mf4", "tir", "grip", "ggv", "corners"])
    export.add_argument(
        "--laps",
        type=spans,
        action="extend",
        default=[],
        help="for tir, grip, ggv or corners, such as 2-4,7; default: all",
    )

    simulate = command("simulate", _simulate, "record a simulated race car, with ground truth")
    simulate.add_argument("--out", type=path, required=True, metavar="BAG", help="folder to create")
    simulate.add_argument("--duration", type=number(0.1, 86_400), default=60.0, metavar="S", help="default: 60")
    simulate.add_argument("--seed", type=number(0, 2**32), default=0, help="draws the track, the tyres and every flaw")
    simulate.add_argument(
        "--mount-error", nargs=3, action="append", default=[], metavar=("RADAR", "YAW_DEG", "PITCH_DEG"),
        help="turn front, left, right or back from its nominal mount",
    )  # fmt: skip
    simulate.add_argument(
        "--grip-change", nargs=2, type=number(0, 86_400), action="append", default=[], metavar=("AT_S", "FACTOR"),
        help="from then on, grip is this share of a dry track's",
    )  # fmt: skip
    simulate.add_argument(
        "--damp", nargs=3, type=number(0, 100_000), action="append", default=[], metavar=("FROM_M", "TO_M", "FACTOR"),
        help="on that part of every lap, the peak grip is this share of the rest's",
    )  # fmt: skip
    simulate.add_argument(
        "--pit-stop", nargs=4, type=number(0, 86_400), action="append", default=[],
        metavar=("AT_S", "FUEL_KG", "RADIUS", "GRIP"),
        help="add fuel, and fit tyres with these factors on the first set's",
    )  # fmt: skip
    simulate.add_argument(
        "--delay", type=number(0, 10), default=0.085, metavar="S", help="of the radars; default: 0.085"
    )
    simulate.add_argument("--hills", type=number(0, 15), default=0.0, metavar="DEG", help="steepest slope and bank")
    simulate.add_argument(
        "--manoeuvre",
        choices=["lap", "circuit", "skidpad", "autocross", "oval", "straight", "sweep", "drift", "spin"],
        default="lap",
    )
    simulate.add_argument(
        "--drive", choices=["rear", "front", "all", "axle_motors", "wheel_motors"], default="rear",
        help="the axles that an engine drives, or motors in its place",
    )  # fmt: skip
    simulate.add_argument("--flawless", action="store_true", help="a car that equals its profile, with perfect clocks")
    simulate.add_argument("--ins", action="store_true", help="add a GNSS/INS, for the profile simulator_ins")
    simulate.add_argument("--position", action="store_true", help="add a position, for the profile simulator_position")
    simulate.add_argument("--storage", choices=STORAGES, default="mcap")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    return guarded("rage-xy", lambda: args.action(args))


if __name__ == "__main__":
    sys.exit(main())
