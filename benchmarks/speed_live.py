"""The four nodes with the eav24 profile, at the car's full rates."""

import gc
import os
import struct
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from time import monotonic
from typing import NamedTuple

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray

from benchmarks.figures import growth_mb, line
from benchmarks.hop import Hop
from harness import eav24
from harness.graph import Listener, Processes, listener
from harness.loopback import stay_on_loopback
from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import SECOND, slack_ns
from rage_xy_ros.nodes.qos import RELIABLE
from rage_xy_ros.nodes.runtime import message_class
from rage_xy_ros.tools.simulation.recording import TRUTH
from rage_xy_ros.tools.simulation.scenario import Scenario

_PRIORITY = ("chrt", "-f", "50")
_MOST_HOPS = 3.5
_MOST_CORES = 0.5
_MOST_P99_MS = 10
_MOST_STOLEN = 0.03  # of the cores' time; a host that takes more stalls the nodes for longer than a state takes
_HOP_EVERY = 11  # IMU messages, so that it falls at every phase of a step


def _stamp_ns(data: bytes) -> int:
    """Of a serialised message that starts with a header; decoding it whole would add to the latency."""
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    return int(seconds * SECOND + nanoseconds)


class _Car:
    """Publishes a bag in real time, and times each state from the IMU message that made it due."""

    def __init__(self, ears: Listener, bag: Bag) -> None:
        self._ears = ears
        self._bag = bag
        self._profile = load_profile("eav24")
        topics = bag.topics.keys() - {TRUTH}
        self.outlets = {t: ears.node.create_publisher(message_class(bag.topics[t].type), t, RELIABLE) for t in topics}
        ears.node.create_subscription(
            message_class("rage_xy_ros/VehicleState"), "/rage_xy/state", self._on_state, RELIABLE, raw=True
        )
        self.sent: Counter[str] = Counter()
        self._due: dict[int, float] = {}
        self.latencies_ms: list[float] = []
        self.first_usable = 0.0

    def _on_state(self, data: bytes) -> None:
        now = monotonic()
        due = self._due.pop(_stamp_ns(data), None)
        if due:
            self.latencies_ms.append(1e3 * (now - due))
        if not self.first_usable and self._status(data) != Status.INVALID:
            self.first_usable = now

    def _status(self, data: bytes) -> int:
        return int(eav24.store().deserialize_cdr(data, "rage_xy_ros/msg/VehicleState").status)  # type: ignore[attr-defined]

    def drive(self, each_second: Callable[[], bool], hop: Callable[[], None] = lambda: None) -> None:
        """Until the bag ends or `each_second` says stop."""
        step_ns = self._profile.estimator.step_ns
        started = monotonic()
        origin_ns = 0
        tick = 0
        seconds = 0
        for arrival_ns, topic, data in self._bag.records(self.outlets):
            origin_ns = origin_ns or arrival_ns
            while (left := started + (arrival_ns - origin_ns) / SECOND - monotonic()) > 0:
                self._ears.executor.spin_once(timeout_sec=left)
            if topic == self._profile.imu.topic and (now := (_stamp_ns(data) + slack_ns(step_ns)) // step_ns) > tick:
                tick = now
                self._due[now * step_ns] = monotonic()
            self.outlets[topic].publish(data)
            self.sent[topic] += 1
            if topic == self._profile.imu.topic and self.sent[topic] % _HOP_EVERY == 0:
                hop()
            if arrival_ns - origin_ns > (seconds + 1) * SECOND:
                seconds += 1
                if each_second():
                    return


def _start_up(bag: Bag) -> bool:
    with listener() as ears, Processes() as processes:
        car = _Car(ears, bag)
        started = monotonic()
        processes.start_nodes("eav24", "--log-level", "error")
        car.drive(lambda: bool(car.first_usable))
    seconds = car.first_usable - started
    return line("from start to the first usable estimate", f"{seconds:.1f} s", "within 3 s", 0 < seconds < 3)


class _Drive(NamedTuple):
    sent: int
    lost: int
    seconds: float
    latencies_ms: list[float]
    hop_ms: tuple[float, float]
    cores: list[float]
    memory_mb: list[float]
    stolen: float  # share of the cores' time that a hypervisor gave to other machines


def _drive(bag: Bag, duration_s: float, prefix: Sequence[str] = ()) -> _Drive:
    with listener() as ears, Processes(prefix) as processes:
        hop = Hop(ears, prefix)
        car = _Car(ears, bag)
        processes.start_nodes("eav24", "--log-level", "error")
        ears.wait_for(lambda: all(outlet.get_subscription_count() for outlet in car.outlets.values()))
        ears.listen(3)
        nodes = [psutil.Process(process.pid) for process in processes.running.values()]
        memory = []

        def each_second() -> bool:
            memory.append(sum(node.memory_info().rss for node in nodes) / 1e6)
            return len(memory) >= duration_s

        gc.freeze()
        started = monotonic()
        busy = [sum(node.cpu_times()[:2]) for node in nodes]
        psutil.cpu_times_percent()
        car.drive(each_second, hop.send)
        stolen = psutil.cpu_times_percent().steal / 100
        seconds = monotonic() - started
        cores = [(sum(node.cpu_times()[:2]) - before) / seconds for node, before in zip(nodes, busy, strict=True)]
        ears.node.create_subscription(DiagnosticArray, "/diagnostics", ears.heard["diagnostics"].append, 100)
        ears.listen(3)
        bare = hop.finish()
    received = {values["topic"]: int(values["received"]) for _, values in ears.diagnostics("") if "topic" in values}
    sent = car.sent.total()
    return _Drive(sent, sent - sum(received.values()), seconds, car.latencies_ms, bare, cores, memory, stolen)


def _timed(drive: _Drive, what: str, measured: str, target: str, met: bool) -> bool:
    """A figure that a crowded host would spoil. There it neither meets nor misses its target."""
    if drive.stolen > _MOST_STOLEN:
        return line(what, f"{measured}; does not count, as the host stole {drive.stolen:.0%}")
    return line(what, measured, target, met)


def _steady(bag: Bag, duration_s: float) -> bool:
    sent, lost, seconds, latencies, hop, cores, memory, stolen = drive = _drive(bag, duration_s)
    rate = len(latencies) / seconds
    growth = growth_mb(memory)
    median, p99 = np.percentile(latencies, [50, 99])
    met = line(f"inputs lost, at {sent / seconds:.0f} messages a second", f"{lost} of {sent}", "none", lost == 0)
    met &= line("output rate", f"{rate:.1f} Hz", "100 Hz", rate > 99.5)
    line("one bare rclpy hop beside it, median / p99", f"{hop[0]:.2f} / {hop[1]:.2f} ms")
    line("processor time stolen by the host", f"{stolen:.1%}; timings count up to {_MOST_STOLEN:.0%}")
    latency = "IMU published to state received, median"
    hops = median / hop[0]
    met &= _timed(drive, latency, f"{median:.2f} ms, {hops:.1f} hops", f"within {_MOST_HOPS}", hops <= _MOST_HOPS)
    line("  p99", f"{p99:.2f} ms")
    shares = f"{' + '.join(f'{share:.2f}' for share in cores)} = {sum(cores):.2f}"
    met &= _timed(drive, "cores of the four nodes", shares, f"under {_MOST_CORES}", sum(cores) < _MOST_CORES)
    measured = f"{memory[-1]:.0f} MB, {growth:+.1f} MB"
    return met & line("their memory, and its growth", measured, "under 5 MB", growth < 5)


def _crowded(bag: Bag, duration_s: float) -> bool:
    """This process stands for the drivers and the controller, so it has the same priority."""
    if subprocess.run([*_PRIORITY, "true"], capture_output=True).returncode:
        return line("with every core busy", "not run: chrt is refused", "raise `ulimit -r`", False)
    hogs = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in os.sched_getaffinity(0)]
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(int(_PRIORITY[-1])))
        drive = _drive(bag, duration_s, _PRIORITY)
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        for hog in hogs:
            hog.kill()
            hog.wait()
    median, p99 = np.percentile(drive.latencies_ms, [50, 99])
    measured = f"{median:.2f} / {p99:.2f} ms"
    target = f"p99 under {_MOST_P99_MS} ms"
    met = _timed(drive, "with every core busy, median / p99", measured, target, p99 < _MOST_P99_MS)
    met &= line("  inputs lost then", f"{drive.lost} of {drive.sent}", "none", drive.lost == 0)
    line("  the bare hop then", f"{drive.hop_ms[0]:.2f} / {drive.hop_ms[1]:.2f} ms; {drive.stolen:.1%} stolen")
    return met


def measure(scratch: Path, duration_s: float) -> bool:
    print(f"The four nodes, live for {duration_s:g} s, and for a fifth of that on a busy machine")
    stay_on_loopback()
    with Bag(eav24.write(scratch / "live", Scenario(duration_s=duration_s, points_per_scan=900))) as bag:
        return _start_up(bag) & _steady(bag, duration_s) & _crowded(bag, duration_s / 5)
