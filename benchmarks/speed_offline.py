"""`rage-xy run` as a whole process, against bare decoding; the other commands against `run`; and how it scales."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter, sleep
from typing import NamedTuple

import psutil

from benchmarks.figures import line
from benchmarks.uncompiled import uncompiled
from harness import cases, eav24
from rage_xy_ros.config.loader import dump_profile, load_profile
from rage_xy_ros.core import limits
from rage_xy_ros.tools.simulation.flaws import FLAWLESS
from rage_xy_ros.tools.simulation.scenario import Scenario

_LAP = Scenario(duration_s=120, points_per_scan=900)
_SHORT = replace(_LAP, duration_s=40)
_REPEATS = 3
_TARGET = 6
_MOST_MB = 300
_CHECK_TARGET = 1.5  # times a run
_FIT_TARGET = 3.5
_SMOOTH_TARGET = 2.5
_LINEAR = 1.1  # by how much time may exceed linear growth
_FLAT = 1.25  # and memory its first size
_DECODE = """
import sys, pathlib, time, rosbags.highlevel
started = time.perf_counter()
with rosbags.highlevel.AnyReader([pathlib.Path(sys.argv[1])]) as bag:
    for connection, _, data in bag.messages():
        bag.deserialize(data, connection.msgtype)
print(time.perf_counter() - started)
"""


class _Cost(NamedTuple):
    seconds: float
    processor_s: float
    megabytes: float  # the peak of all its processes, with what they share counted in each


def _run(bag: Path, config: object = "eav24", *more: str) -> _Cost:
    return _cost("run", bag, "--config", config, "--out", bag.with_name("out"), "--overwrite", *more)


def _cost(*arguments: object) -> _Cost:
    command = [sys.executable, "-m", "rage_xy_ros.tools.cli", *map(str, arguments)]
    started = perf_counter()
    before = sum(psutil.Process().cpu_times()[2:4])
    peak = 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children())))
        sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{arguments} exited with {process.returncode}")
    return _Cost(perf_counter() - started, sum(psutil.Process().cpu_times()[2:4]) - before, peak / 1e6)


def _decode(bag: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _DECODE, bag]))


def _against_decoding(name: str, bag: Path) -> bool:
    """Each run lies between two decodings, so that a slow spell of the machine slows both."""
    decodings = [_decode(bag)]
    runs = []
    for _ in range(_REPEATS):
        runs.append(_run(bag))
        decodings.append(_decode(bag))
    ratio = median(2 * run.seconds / (a + b) for run, a, b in zip(runs, decodings, decodings[1:], strict=False))
    times = f"{median(run.seconds for run in runs):.1f} / {median(decodings):.2f} s, {ratio:.1f} times"
    met = line(f"{name}: run / decode", times, f"at most {_TARGET}", ratio <= _TARGET)
    megabytes = runs[0].megabytes
    with uncompiled():
        seconds = _run(bag).seconds
    line("  with nothing compiled, once", f"{seconds:.1f} s, {2 * seconds / (decodings[-1] + _decode(bag)):.1f} times")
    return met & line("  peak memory", f"{megabytes:.0f} MB", f"under {_MOST_MB}", megabytes < _MOST_MB)


def _against_run(name: str, most: float, bag: Path, command: Callable[[], _Cost]) -> bool:
    before = _run(bag)
    cost = command()
    after = _run(bag)
    ratio = 2 * cost.seconds / (before.seconds + after.seconds)
    return line(name, f"{cost.seconds:.1f} s, {ratio:.1f} times", f"at most {most}", ratio <= most)


def _other_commands(flawed: Path, sound: Path) -> bool:
    print("Against a plain run of the same bag")
    check = partial(_cost, "check", sound, "--config", "eav24")
    fit = partial(_cost, "fit", flawed, "--config", "eav24", "--out", flawed.with_name("fitted.yaml"))
    met = _against_run("check, of a sound car", _CHECK_TARGET, sound, check)
    met &= _against_run("fit, of an imperfect car", _FIT_TARGET, flawed, fit)
    return met & _against_run("run --smooth", _SMOOTH_TARGET, flawed, partial(_run, flawed, "eav24", "--smooth"))


def _scales(name: str, factor: float, base: Path, bag: Path, config: object = "eav24") -> bool:
    before = _run(base)
    cost = _run(bag, config)
    after = _run(base)
    time = 2 * cost.processor_s / (before.processor_s + after.processor_s)
    memory = cost.megabytes / before.megabytes
    measured = f"{time:.1f} times; {memory:.2f} times"
    return line(f"{name}: processor time; memory", measured, "linear; flat", time < _LINEAR * factor and memory < _FLAT)


def _many_radars(file: Path) -> Path:
    """Each cloud serves four radars."""
    profile = load_profile("eav24")
    copies = range(limits.RADARS // len(profile.radars))
    radars = {f"{name}_{copy}": deepcopy(radar) for name, radar in profile.radars.items() for copy in copies}
    file.write_text(dump_profile(replace(profile, radars=radars)), "utf-8")
    return file


def measure(scratch: Path, folder: Path | None) -> bool:
    print(f"rage-xy run, on {_LAP.duration_s:g} s of EAV-24 topics; the median of {_REPEATS}")
    met = _against_decoding("simulated lap", lap := eav24.write(scratch / "lap", _LAP))
    if folder:
        name = next(name for name, case in cases.read_cases(folder).items() if case["rig"] == "eav24")
        met &= _against_decoding(name, cases.make_bag(folder, name, scratch / name))
    met &= _other_commands(lap, eav24.write(scratch / "sound", replace(_LAP, flaws=FLAWLESS)))
    print(f"rage-xy run, against {_SHORT.duration_s:g} s")
    base = eav24.write(scratch / "short", _SHORT)
    longer = eav24.write(scratch / "long", replace(_SHORT, duration_s=10 * _SHORT.duration_s))
    denser = eav24.write(scratch / "dense", replace(_SHORT, points_per_scan=10 * _SHORT.points_per_scan))
    met &= _scales("ten times as long", 10, base, longer) & _scales("ten times the points", 10, base, denser)
    return met & _scales(f"{limits.RADARS} radars", 4, base, base, _many_radars(scratch / "radars.yaml"))
