"""The real node executables as processes, and a node that listens to them."""

import signal
import subprocess
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from operator import attrgetter
from pathlib import Path
from time import monotonic
from typing import Any

import rclpy
from ament_index_python.packages import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from harness.runs import Columns, columns
from rage_xy_ros.messages import wire
from rage_xy_ros.nodes.qos import LATCHED
from rage_xy_ros.nodes.runtime import Executor, message_class, release

NODES = ("vehicle_input", "radar_buffer", "radar_calibration", "mhe")
Process = subprocess.Popen[bytes]


def executable(name: str) -> str:
    return str(Path(get_package_prefix("rage_xy_ros"), "lib", "rage_xy_ros", name))


class Processes:
    def __init__(self, prefix: Sequence[str] = ()) -> None:
        self._prefix = prefix
        self.running: dict[str, Process] = {}

    def start(self, name: str, *arguments: object) -> Process:
        self.running[name] = subprocess.Popen([*self._prefix, executable(name), *map(str, arguments)])
        return self.running[name]

    def start_nodes(self, profile: object, *ros_arguments: str, names: Sequence[str] = NODES) -> None:
        for name in names:
            self.start(name, "--ros-args", "-p", f"profile:={profile}", *ros_arguments)

    def stop(self) -> dict[str, int]:
        """Interrupts each twice, as a terminal and a launcher together would; returns the exit codes."""
        for process in 2 * list(self.running.values()):
            process.send_signal(signal.SIGINT)
        for process in self.running.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(20)
            process.kill()
        stopped = self.running
        self.running = {}
        return {name: process.wait() for name, process in stopped.items()}

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class Listener:
    def __init__(self, node: Node, executor: Any, namespace: str) -> None:
        self.node = node
        self.executor = executor
        self._namespace = namespace
        self.heard: dict[str, list[Any]] = defaultdict(list)

    def hear_outputs(self, only: Collection[str] = ()) -> None:
        kinds = {topic: message_class(f"rage_xy_ros/{name}") for topic, name in wire.OUTPUT_TYPES.items()}
        kinds |= {topic: message_class(wire.STANDARD_TYPES[topic]) for topic in (wire.TWIST, wire.ACCEL, wire.ODOMETRY)}
        for topic in only or kinds:
            kind = kinds[topic]
            qos = LATCHED if topic in wire.LATCHED_TOPICS else QoSProfile(depth=2000)
            self.node.create_subscription(kind, f"/{self._namespace}/{topic}", self.heard[topic].append, qos)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self.heard["diagnostics"].append, 100)

    def wait_for(self, condition: Callable[[], object], timeout_s: float = 90) -> None:
        deadline = monotonic() + timeout_s
        while not condition():
            if monotonic() > deadline:
                raise TimeoutError(f"still waiting after {timeout_s} s")
            self.executor.spin_once(timeout_sec=0.05)

    def listen(self, seconds: float) -> None:
        end = monotonic() + seconds
        self.wait_for(lambda: monotonic() > end, seconds + 1)

    def call(self, service: str, kind: Any = Trigger, **request: Any) -> Any:
        client = self.node.create_client(kind, f"/{self._namespace}/{service}")
        self.wait_for(client.service_is_ready)
        self.listen(0.3)  # the server must discover the client too, or its answer is lost
        answer = client.call_async(kind.Request(**request))
        self.wait_for(answer.done)
        return answer.result()

    def diagnostics(self, ending: str) -> list[tuple[Any, dict[str, str]]]:
        """Each status whose name ends so, with its values."""
        statuses = [status for array in self.heard["diagnostics"] for status in array.status]
        return [(s, {pair.key: pair.value for pair in s.values}) for s in statuses if s.name.endswith(ending)]

    def table(self, topic: str, *names: str) -> Columns:
        """The first message of each stamp: the watchdog repeats the last one while the inputs are silent."""
        first = {wire.get_stamp(message): message for message in reversed(self.heard[topic])}
        return columns(names, ((stamp, *(attrgetter(name)(first[stamp]) for name in names)) for stamp in sorted(first)))


@contextmanager
def listener(namespace: str = wire.NAMESPACE) -> Iterator[Listener]:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = Node("listener")
    executor = Executor()
    executor.add_node(node)
    try:
        yield Listener(node, executor, namespace)
    finally:
        release(executor, node)
        rclpy.shutdown()
