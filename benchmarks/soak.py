"""`make soak`: an hour of simulated driving with random faults, and some minutes of the same through the nodes."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import reduce
from itertools import chain, groupby
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from benchmarks.figures import Bounds, growth_mb, line
from harness.faults import SEVERE, SINGLE, Fault
from harness.loopback import stay_on_loopback
from harness.runs import Run, play, truth_of, wrong_and_ok
from harness.signal_faults import SignalFault, draw
from harness.sound_cars import drive_of
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.messages import wire
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.car import LF
from rage_xy_ros.tools.simulation.drives import profile_of
from rage_xy_ros.tools.simulation.recording import Message, record
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS, Scenario

_SLOT_S = 20  # each holds one fault of 0.1 to 10 s, at a random moment
_RECOVERY_S = 1.0
_FORCES = ("lateral_status", "longitudinal_status", "alpha_f", "fy_f", "fy_r", "fz_f", "fz_r", "fx_rl", "fx_rr")
_KEPT = ("t", "status", "vx", "vy", "protection_level", "alert_limit", "fx_fl", "fx_fr", *_FORCES)
_STINT_MINUTES = 12  # with one kind of drive


def _profile(seed: int) -> Profile:
    return load_profile(profile_of(drive_of(seed)))


def _slots(seed: int, minutes: float) -> Iterator[tuple[str, float, list[Message]]]:
    """Half of the faults are of one signal, and half of a whole sensor or its driver. Each comes with its end."""
    rng = np.random.default_rng(seed)
    whole = SINGLE | SEVERE
    messages = record(Scenario(seed, 60 * minutes, hills_deg=2, drive=drive_of(seed), wheel_truth=True))
    motors = _profile(seed).drives.motors()
    fault: Fault | SignalFault
    for slot, part in groupby(messages, lambda message: (message[2] - EPOCH_NS) // (_SLOT_S * SECOND)):
        drawn = draw(rng, motors)
        name = str(rng.choice(list(whole)))
        name, fault = (str(drawn), drawn) if rng.random() < 0.5 else (name, whole[name])
        name, fault = (name, fault) if slot else ("no fault", Fault((), list))
        start = _SLOT_S * slot + rng.uniform(0, 8)
        seconds = 0.1 * 100 ** rng.random() ** 0.5
        end = start + seconds if slot else _SLOT_S
        yield (
            f"{drive_of(seed)} drive of seed {seed}: {name}, {seconds:.1f} s from {start:.1f} s",
            end,
            list(fault.inject(part, start, end)),
        )


class _Tally:
    def __init__(self) -> None:
        self._statuses: Counter[int] = Counter()
        self._wrong: dict[str, dict[str, int]] = {}
        self.bounds = Bounds()
        self._slow = dict[str, float]()

    def add(self, name: str, end: float, run: Run) -> None:
        run = run.between(run.truth["t"][0], run.truth["t"][-1])
        self._statuses.update(run["status"].tolist())
        self._wrong[name] = wrong_and_ok(run, LF)
        self.bounds.add(run)
        # It has recovered once it is ok for a whole second. A later doubt is a sound car's, and counts in the shares.
        lowered = np.r_[end, run["t"][(run["status"] != Status.OK) & (run["t"] > end)], np.inf]
        if (seconds := lowered[np.argmax(np.diff(lowered) > 1)] - end) > _RECOVERY_S:
            self._slow[name] = seconds

    def report(self, diagram: Path | None = None) -> bool:
        line("faults", str(sum("no fault" not in name for name in self._wrong)))
        line("ok / degraded / invalid", " / ".join(f"{self._statuses[s] / self._statuses.total():.1%}" for s in Status))
        met = self.bounds.report(diagram)
        met &= line("faults after which ok took over a second", str(len(self._slow)), "none", not self._slow)
        for name, seconds in self._slow.items():
            line(f"  {name}", f"{seconds:.1f} s")
        wrong = {name: counts for name, counts in self._wrong.items() if counts}
        met &= line("faults that left too many wrong and ok", str(len(wrong)), "none", not wrong)
        for name, counts in wrong.items():
            line(f"  {name}", ", ".join(f"{kind} {count}" for kind, count in counts.items()))
        return met


def _stint(seed: int, minutes: float) -> tuple[list[tuple[str, float, Run]], int, float]:
    """Its slots, the solves that failed, and the growth of memory in MB."""
    pipeline = Pipeline(_profile(seed))
    memory = []
    slots = []
    kept_mb = 0.0
    for name, end, messages in _slots(seed, minutes):
        run = play(pipeline, messages)
        slots.append((name, end, run := Run({name: run[name].copy() for name in _KEPT}, run.truth)))
        kept_mb += sum(column.nbytes for column in (*run.estimates.values(), *run.truth.values())) / 1e6
        memory.append(psutil.Process().memory_info().rss / 1e6 - kept_mb)
    return slots, pipeline.mhe.failures, growth_mb(memory) if len(memory) >= 10 else 0.0


def _offline(seed: int, minutes: float, diagram: Path | None) -> bool:
    count = ceil(minutes / _STINT_MINUTES)
    tally = _Tally()
    print(f"{minutes:g} simulated minutes, offline, in {count} stints")
    with ProcessPoolExecutor() as pool:
        stints, failures, growths = zip(
            *pool.map(_stint, range(seed, seed + count), [minutes / count] * count), strict=True
        )
    for slot in chain(*stints):
        tally.add(*slot)
    met = tally.report(diagram) & line("failed solves", str(sum(failures)), "none", not any(failures))
    return met & line("memory's growth in a stint", f"{max(growths):+.1f} MB", "under 5 MB", max(growths) < 5)


def _live(seed: int, minutes: float) -> bool:
    print(f"{minutes:g} minutes through the four nodes")
    stay_on_loopback()
    from harness.graph import Processes, listener  # the offline part needs no ROS

    truths = {}
    tally = _Tally()

    def messages() -> Iterator[Message]:
        for name, end, part in _slots(seed, minutes):
            truths[name, end] = truth_of(part)
            yield from part

    with TemporaryDirectory() as scratch, listener() as ears, Processes() as processes:
        bag = write_bag(Path(scratch, "bag"), messages())
        ears.hear_outputs([wire.STATE, wire.FORCES, wire.INTEGRITY, wire.WHEELS])
        processes.start_nodes(config := profile_of(drive_of(seed)), "--log-level", "error")
        player = processes.start("replay", bag, "--config", config)
        ears.wait_for(lambda: player.poll() is not None, 60 * minutes + 60)
        codes = processes.stop()
    state = ears.table(wire.STATE, "status", "vx", "vy")
    wheels = ears.table(wire.WHEELS, "fl.fx", "fr.fx")
    front = {"t": wheels["t"], "fx_fl": wheels["fl.fx"], "fx_fr": wheels["fr.fx"]}
    tables = (
        state,
        front,
        ears.table(wire.FORCES, *_FORCES),
        ears.table(wire.INTEGRITY, "protection_level", "alert_limit"),
    )
    times = reduce(np.intersect1d, (table["t"] for table in tables))
    rows = [np.intersect1d(table["t"], times, return_indices=True)[1] for table in tables]
    columns = {name: column[at] for table, at in zip(tables, rows, strict=True) for name, column in table.items()}
    for (name, end), truth in truths.items():
        tally.add(name, end, Run(columns, truth))
    crashed = [name for name, code in codes.items() if code]
    return tally.report() & line("nodes that did not end cleanly", str(len(crashed)), "none", not crashed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--live-minutes", type=float, default=3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--diagram", type=Path, help="an HTML file for the Stanford diagram")
    args = parser.parse_args()
    met = [_offline(args.seed, args.minutes, args.diagram)] if args.minutes else []
    met += [_live(args.seed + 1, args.live_minutes)] if args.live_minutes else []
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
