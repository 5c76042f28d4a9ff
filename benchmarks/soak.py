"""`make soak`: an hour of simulated driving with random faults."""

import argparse
import sys
from collections import Counter, deque
from collections.abc import Iterator
from math import hypot, isfinite

import numpy as np
import psutil

from benchmarks.figures import growth_mb, line
from harness.faults import SEVERE, SINGLE, Fault
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.simulation.recording import TRUTH, Message, record
from rage_xy_ros.simulation.scenario import EPOCH_NS, Scenario

_SLOT_S = 20  # each holds one fault of 0.1 to 10 s, at a random moment
_WRONG_MPS = 0.5


class _Gremlin:
    def __init__(self, seed: int) -> None:
        self._rng, self._faults = np.random.default_rng(seed), SINGLE | SEVERE
        self.name, self.count = "no fault", 0
        self._fault: Fault | None = None
        self._start = self._end = 0.0

    def haunt(self, messages: Iterator[Message]) -> Iterator[Message]:
        for message in messages:
            time = (message[2] - EPOCH_NS) / SECOND
            if time > _SLOT_S * (self.count + 1):
                self.count += 1
                self.name = str(self._rng.choice(list(self._faults)))
                self._fault, self._start = self._faults[self.name], time + self._rng.uniform(0, 8)
                self._end = self._start + 0.1 * 100 ** self._rng.random() ** 0.5
            yield from self._fault.inject([message], self._start, self._end) if self._fault else [message]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    pipeline, gremlin, process = Pipeline(load_profile("simulator")), _Gremlin(args.seed), psutil.Process()
    truths: deque[tuple[int, float, float]] = deque(maxlen=30)
    statuses: Counter[Status] = Counter()
    wrong: Counter[str] = Counter()
    memory, worst, not_finite = [], 0.0, 0
    for topic, message, arrival_ns in gremlin.haunt(record(Scenario(args.seed, 60 * args.minutes, hills_deg=2))):
        if topic == TRUTH:
            truths.append((get_stamp(message), message.vx, message.vy))
        elif estimate := pipeline.add_message(topic, message, arrival_ns):
            statuses[estimate.status] += 1
            if statuses.total() % 100 == 0:
                memory.append(process.memory_info().rss / 1e6)
            if estimate.status == Status.OK:
                _, vx, vy = min(truths, key=lambda truth: abs(truth[0] - estimate.stamp_ns))
                error = hypot(estimate.vx - vx, estimate.vy - vy)
                worst, not_finite = max(worst, error), not_finite + _has_nan_marked_ok(estimate)
                wrong[gremlin.name] += error > _WRONG_MPS
    shares = " / ".join(f"{statuses[status] / statuses.total():.1%}" for status in Status)
    print(f"{args.minutes:g} simulated minutes with {gremlin.count} faults; {pipeline.mhe.failures} solves failed")
    line("ok / degraded / invalid", shares)
    met = line("NaN marked ok", str(not_finite), "none", not not_finite)
    met &= line("worst velocity error marked ok", f"{worst:.2f} m/s", f"under {_WRONG_MPS}", worst < _WRONG_MPS)
    for name, count in (+wrong).items():
        line(f"  wrong and ok during: {name}", f"{count} estimates")
    growth = growth_mb(memory)
    return int(
        not met & line("memory, and its growth", f"{memory[-1]:.0f} MB, {growth:+.1f} MB", "under 5 MB", growth < 5)
    )


def _has_nan_marked_ok(e: Estimate) -> bool:
    total = e.vx + e.vy + e.yaw_rate + e.ax + e.ay + e.sideslip + e.vx_std + e.vy_std
    total += (
        e.fy_f + e.fy_r + e.alpha_f + e.alpha_r + e.peak_grip_f + e.peak_grip_r if e.lateral_status == Status.OK else 0
    )
    return not isfinite(total + (e.fx_rl + e.fx_rr if e.longitudinal_status == Status.OK else 0))


if __name__ == "__main__":
    sys.exit(main())
