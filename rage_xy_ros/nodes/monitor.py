"""One terminal screen for the pit wall: whether the car is ready, and how each output and sensor is doing."""

import re
import sys
from collections import deque
from collections.abc import Callable
from threading import Event
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.utilities import remove_ros_args
from rich.console import Console
from rich.live import Live

from rage_xy_ros.core.arguments import Parser, number
from rage_xy_ros.messages import wire
from rage_xy_ros.msg import Integrity, PacejkaParameters
from rage_xy_ros.nodes.qos import OVERHEARD
from rage_xy_ros.nodes.readiness import Reports
from rage_xy_ros.nodes.runtime import executor_for, ros_session
from rage_xy_ros.nodes.screen import Heard, screen

_REDRAW_S = 0.25  # quick enough to follow, and light on a slow link
_RECENT_S = 1.0  # for which a message is shown, so that a short dip can be read


class Monitor(Node):
    def __init__(self, namespace: str) -> None:
        super().__init__("monitor", namespace=namespace, start_parameter_services=False)
        self._reports = Reports(self.get_namespace())
        self.create_subscription(DiagnosticArray, wire.DIAGNOSTICS, self._reports.take, OVERHEARD)
        self._integrity = self._recent(Integrity, wire.INTEGRITY)
        self._curves = self._recent(PacejkaParameters, wire.CURVES)

    def _recent(self, kind: Any, topic: str) -> Callable[[], list[Any]]:
        kept = deque[tuple[float, Any]](maxlen=1000)
        self.create_subscription(kind, topic, lambda message: kept.append((monotonic(), message)), OVERHEARD)
        return lambda: [message for at, message in kept if monotonic() - at < _RECENT_S]

    @property
    def heard(self) -> Heard:
        return Heard(self._reports.namespace, self._reports.current, self._integrity(), self._curves())


def _listen(executor: Any, stop: Event, seconds: float) -> None:
    end = monotonic() + seconds
    while monotonic() < end and not stop.is_set():
        executor.spin_once(timeout_sec=_REDRAW_S / 5)


def main() -> int:
    parser = Parser(prog="monitor", description=__doc__)
    parser.add_argument("--namespace", default=wire.NAMESPACE, help=f"of the nodes; default: {wire.NAMESPACE}")
    parser.add_argument(
        "--wait", type=number(0, 86_400), metavar="S",
        help="print the screen once, when the car is ready or after so long; exits with 1 if it is not ready",
    )  # fmt: skip
    args = parser.parse_args(remove_ros_args(sys.argv)[1:])
    console = Console()
    if not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", namespace := "/" + args.namespace.strip("/"), re.ASCII):
        parser.error(f"{args.namespace!r} is no ROS namespace")
    if args.wait is None and not console.is_terminal:
        parser.error("the output is not a terminal; use ssh -t, or --wait 10 to print the screen once")
    with ros_session() as stop, executor_for(node := Monitor(namespace)) as executor:
        if args.wait is not None:
            end = monotonic() + args.wait
            while not (node.heard.is_ready or stop.is_set()) and monotonic() < end:
                _listen(executor, stop, _REDRAW_S)
            console.print(screen(heard := node.heard))
            return int(not heard.is_ready)
        with Live(console=console, screen=True, auto_refresh=False) as live:
            while not stop.is_set():
                live.update(screen(node.heard), refresh=True)
                _listen(executor, stop, _REDRAW_S)
    return 0
