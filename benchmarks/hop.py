"""The cost of one bare rclpy hop between two processes: the floor under any node's latency."""

import subprocess
import sys
from time import monotonic_ns, sleep

import numpy as np
from sensor_msgs.msg import Imu

from harness.graph import Listener, listener
from rage_xy_ros.messages import wire

_TOPIC, _MESSAGES = "/hop", 2000


def measure(ears: Listener) -> tuple[float, float]:
    """Median and 99th percentile in milliseconds, at 250 Hz."""
    outlet, message = ears.node.create_publisher(Imu, _TOPIC, 10), Imu()
    with subprocess.Popen([sys.executable, "-m", __name__], stdout=subprocess.PIPE, text=True) as child:
        ears.wait_for(outlet.get_subscription_count)
        while child.poll() is None:
            outlet.publish(wire.set_stamp(message, monotonic_ns()))
            sleep(0.004)
        median, p99 = map(float, child.communicate()[0].split())
    return median, p99


if __name__ == "__main__":
    delays: list[int] = []
    with listener() as receiver:
        receiver.node.create_subscription(Imu, _TOPIC, lambda m: delays.append(monotonic_ns() - wire.get_stamp(m)), 10)
        receiver.wait_for(lambda: len(delays) >= _MESSAGES)
    print(*np.percentile(delays, [50, 99]) / 1e6)
