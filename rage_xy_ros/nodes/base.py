"""What the four nodes share: the profile as parameters, topics, diagnostics and the main loop."""

from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from rage_xy_ros.config.loader import describe
from rage_xy_ros.config.parameters import OVERRIDES_FILE, PROFILE, QOS_OVERRIDES, is_ours, read_settings
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.health import Health
from rage_xy_ros.messages import wire
from rage_xy_ros.nodes.diagnostics import Diagnostics
from rage_xy_ros.nodes.load import LoadWatch
from rage_xy_ros.nodes.qos import RELIABLE, overriding
from rage_xy_ros.nodes.runtime import executor_for, ros_session

FRAMES = "vehicle_input"
FITS = "radar_fits"
BENDS = "radar_bends"
COURSES = "courses"
_REPORT_EVERY_S = 1.0
_ROS_OWN = ("use_sim_time", "start_type_description_service")


class StageNode(Node):
    idle_s = 0.1  # the longest that `on_idle` waits for its next turn
    writable: tuple[str, ...] = ()  # the parameters that may be set while it runs

    def __init__(self, name: str) -> None:
        super().__init__(name, namespace=wire.NAMESPACE, automatically_declare_parameters_from_overrides=True)
        self.profile = self._declare_profile()
        self.health = Health()
        self.diagnostics = Diagnostics(self.get_fully_qualified_name(), self.health, self.get_logger())
        self._diagnostics = self.outlet(DiagnosticArray, wire.DIAGNOSTICS, QoSProfile(depth=10))

    def _declare_profile(self) -> Profile:
        given = {name: p.value for name, p in self.get_parameters_by_prefix("").items() if name not in _ROS_OWN}
        settings = read_settings({name: list(v) if isinstance(v, array) else v for name, v in given.items()})
        if settings.warning:
            self.get_logger().warning(settings.warning)
        self._qos_overrides = settings.qos_overrides
        for name in filter(is_ours, given):
            self.undeclare_parameter(name)
        declared = [
            (PROFILE, str(given.get(PROFILE, "")), "A shipped profile's name, or a file"),
            (OVERRIDES_FILE, str(given.get(OVERRIDES_FILE, "")), "Parameters that go over the profile"),
            *((name, value, "") for name, value in settings.qos_overrides.items() if name not in given),
            *describe(settings.profile),
        ]
        for name, value, about in declared:
            # `ros2 param set` makes an integer of 790, and of a name such as 2.
            is_writable = name in self.writable
            descriptor = ParameterDescriptor(description=about, read_only=not is_writable, dynamic_typing=is_writable)
            self.declare_parameter(name, value, descriptor, ignore_override=True)
        return settings.profile

    def outlet(self, kind: Any, topic: str, qos: QoSProfile = RELIABLE) -> Any:
        with self._overridden(topic, "publisher") as options:
            return self.create_publisher(kind, topic, copy(qos), qos_overriding_options=options)

    def listen(
        self, kind: Any, topic: str, take: Callable[[Any], None], qos: QoSProfile = RELIABLE, **more: Any
    ) -> Any:
        with self._overridden(topic, "subscription") as options:
            return self.create_subscription(kind, topic, take, copy(qos), qos_overriding_options=options, **more)

    def offer(self, service: str, action: Callable[[], None], answer: str) -> None:
        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            action()
            response.success = True
            response.message = answer
            return response

        self.create_service(Trigger, service, serve)

    @contextmanager
    def _overridden(self, topic: str, role: str) -> Iterator[Any]:
        """ROS's `qos_overrides` for a topic; rclpy writes them into the QoS that it is given."""
        prefix = f"{QOS_OVERRIDES}{self.resolve_topic_name(topic)}.{role}."
        options = overriding(prefix, self._qos_overrides)
        try:
            yield options
        except (RuntimeError, AssertionError, AttributeError, TypeError, ValueError) as error:
            if not options.policy_kinds:
                raise
            raise UserError(f"{prefix[:-1]}: ROS refused it ({error or 'a wrong type'}); correct its value") from None

    def on_idle(self, now: float) -> None:
        """Called between messages with the monotonic time, which runs whether or not /clock does."""

    def on_report(self) -> list[DiagnosticStatus]:
        """Called once a second; returns the node's own diagnostics."""
        return []

    def on_stop(self) -> None:
        """Called once before a clean exit."""

    def report(self) -> None:
        message = DiagnosticArray(status=self.diagnostics.collect() + self.on_report())
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)


def spin(make: Callable[[], StageNode]) -> int:
    with ros_session() as stop:
        node = make()
        with executor_for(node, node.profile.nodes.events_executor) as executor:
            node.get_logger().debug(f"spinning with {type(executor).__name__}")
            reported = monotonic()
            load = LoadWatch(node.health)
            while not stop.is_set():
                # Once at a time: the EventsExecutor's longer spins ignore their timeout while messages are waiting.
                executor.spin_once(timeout_sec=node.idle_s)
                now = monotonic()
                node.on_idle(now)
                if now - reported >= _REPORT_EVERY_S:
                    reported = now
                    load.review()
                    node.report()
            node.on_stop()
    return 0
