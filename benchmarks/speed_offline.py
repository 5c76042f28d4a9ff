"""`rage-xy run` against merely decoding the same bag, each as a whole process."""

import subprocess
import sys
from pathlib import Path
from time import perf_counter, sleep

import psutil

from benchmarks.figures import line
from harness import cases, eav24
from rage_xy_ros.simulation.scenario import Scenario

_LAP_S = 120
_REPEATS = 3
_DECODE = """
import sys, pathlib, rosbags.highlevel
with rosbags.highlevel.AnyReader([pathlib.Path(sys.argv[1])]) as bag:
    for connection, _, data in bag.messages():
        bag.deserialize(data, connection.msgtype)
"""


def _cost(*arguments: object) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    started, peak = perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        sleep(0.01)
    if process.returncode:
        raise RuntimeError(f"{arguments} exited with {process.returncode}")
    return perf_counter() - started, peak / 1e6


def _run(bag: Path) -> tuple[float, float]:
    return _cost("-m", "rage_xy_ros.cli", "run", bag, "--config", "eav24", "--out", bag.with_name("out"), "--overwrite")


def _against_decoding(name: str, bag: Path) -> tuple[bool, float, float]:
    pairs = [(_cost("-c", _DECODE, bag)[0], _run(bag)) for _ in range(_REPEATS)]
    decoding, (seconds, megabytes) = map(min, zip(*pairs, strict=True))
    ratio = seconds / decoding
    met = line(
        f"{name}: run / decode", f"{seconds:.1f} / {decoding:.2f} s, {ratio:.1f} times", "at most 12", ratio <= 12
    )
    return met & line("  peak memory", f"{megabytes:.0f} MB", "under 300", megabytes < 300), seconds, megabytes


def measure(scratch: Path, folder: Path | None) -> bool:
    print(f"rage-xy run, on {_LAP_S} s of EAV-24 topics; the best of {_REPEATS}")
    lap = eav24.write(scratch / "lap", Scenario(duration_s=_LAP_S, points_per_scan=900))
    met, seconds, megabytes = _against_decoding("simulated lap", lap)
    if folder:
        name = next(name for name, case in cases.read_cases(folder).items() if case["rig"] == "eav24")
        met &= _against_decoding(name, cases.make_bag(folder, name, scratch / name))[0]
    long_s, long_mb = _run(eav24.write(scratch / "long", Scenario(duration_s=10 * _LAP_S, points_per_scan=900)))
    met &= line(
        "ten times as long: time", f"{long_s:.0f} s, {long_s / seconds:.1f} times", "at most 11", long_s < 11 * seconds
    )
    return met & line(
        "  peak memory", f"{long_mb:.0f} MB, {long_mb / megabytes:.2f} times", "within 10 %", long_mb < 1.1 * megabytes
    )
