"""One bare rclpy hop between two processes: the floor under any latency, and a witness of the machine's stalls."""

import signal
import subprocess
import sys
from collections.abc import Sequence
from threading import Event
from time import monotonic_ns

import numpy as np
from sensor_msgs.msg import Imu

from harness.graph import Listener, listener
from rage_xy_ros.messages import wire

_TOPIC = "/hop"


class Hop:
    def __init__(self, ears: Listener, prefix: Sequence[str]) -> None:
        self._outlet = ears.node.create_publisher(Imu, _TOPIC, 10)
        self._message = Imu()
        self._child = subprocess.Popen([*prefix, sys.executable, "-m", __name__], stdout=subprocess.PIPE, text=True)
        ears.wait_for(self._outlet.get_subscription_count)

    def send(self) -> None:
        self._outlet.publish(wire.set_stamp(self._message, monotonic_ns()))

    def finish(self) -> tuple[float, float]:
        """Median and 99th percentile in milliseconds."""
        self._child.terminate()
        median, p99 = map(float, self._child.communicate()[0].split())
        return median, p99


if __name__ == "__main__":
    delays = list[int]()
    stop = Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    with listener() as receiver:
        receiver.node.create_subscription(Imu, _TOPIC, lambda m: delays.append(monotonic_ns() - wire.get_stamp(m)), 10)
        receiver.wait_for(stop.is_set, timeout_s=86_400)
    print(*np.percentile(delays, [50, 99]) / 1e6)
