"""What the four nodes share: the profile as parameters, input subscriptions, diagnostics and the main loop."""

from array import array
from collections.abc import Callable, Iterable
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from rage_xy_ros import limits, wire
from rage_xy_ros.config.loader import build_profile, describe
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.errors import UserError
from rage_xy_ros.health import Health
from rage_xy_ros.nodes.diagnostics import Diagnostics
from rage_xy_ros.nodes.runtime import executor_for, message_class, ros_session
from rage_xy_ros.sensors.mapping import Reader

FRAMES, FITS = "vehicle_input", "radar_fits"
RELIABLE = QoSProfile(depth=limits.QUEUE_DEPTH)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_REPORT_EVERY_S = 1.0
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class StageNode(Node):
    idle_s = 0.1  # the longest that `on_idle` waits for its next turn

    def __init__(self, name: str) -> None:
        super().__init__(name, namespace=wire.NAMESPACE, automatically_declare_parameters_from_overrides=True)
        self.profile = self._declare_profile()
        self.health = Health()
        self.diagnostics = Diagnostics(self.get_fully_qualified_name(), self.health, self.get_logger().warning)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def _declare_profile(self) -> Profile:
        """The `profile` parameter, if set, is the base; every other parameter overrides one of its keys."""
        names = [name for name in self.get_parameters_by_prefix("") if not name.startswith(_ROS_OWN)]
        given = {name: self.get_parameter(name).value for name in names}
        given = {name: list(value) if isinstance(value, array) else value for name, value in given.items()}
        base = given.pop("profile", "")
        if not (base or given):
            raise UserError("no profile; pass -p profile:=NAME_OR_FILE, or a --params-file whose first key is /**")
        profile = build_profile({"extends": base, **given} if base else given, base or "parameters")
        for name in names:
            self.undeclare_parameter(name)
        for name, value, about in (("profile", base, "A shipped profile's name, or a file"), *describe(profile)):
            self.declare_parameter(
                name, value, ParameterDescriptor(description=about, read_only=True), ignore_override=True
            )
        return profile

    def subscribe_inputs(self, readers: Iterable[Reader[Any]], take: Callable[[Any], None], depth: int) -> None:
        """Sensor-data QoS, which connects to any publisher, with a queue that outlasts a busy moment."""
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        for reader in readers:
            kind = message_class(reader.type)
            subscription = self.create_subscription(kind, reader.topic, self._receiver(reader, take), qos)
            self.diagnostics.watch(reader.source, subscription.topic_name)

    def _receiver(self, reader: Reader[Any], take: Callable[[Any], None]) -> Callable[[Any], None]:
        clock, heard = self.get_clock(), self.diagnostics.heard

        def receive(message: Any) -> None:
            heard[reader.source] = monotonic()
            try:
                sample = reader.read(message, clock.now().nanoseconds if reader.needs_arrival else 0, self.health)
            except UserError as error:  # the other inputs are worth keeping alive
                self.health.note(reader.source, "unreadable", str(error), None)
                return
            if sample:
                take(sample)

        return receive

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
        with executor_for(node) as executor:
            reported = monotonic()
            while not stop.is_set():
                executor.spin_once(timeout_sec=node.idle_s)
                now = monotonic()
                node.on_idle(now)
                if now - reported >= _REPORT_EVERY_S:
                    reported = now
                    node.report()
            node.on_stop()
    return 0
