"""Plays a recording with /clock, and can record the outputs: for machines without `ros2 bag`."""

import sys
from collections.abc import Collection
from contextlib import ExitStack
from threading import Event
from time import monotonic
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.utilities import remove_ros_args
from rosgraph_msgs.msg import Clock

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.writer import BagWriter
from rage_xy_ros.config.parameters import OVERRIDES_FILE, PROFILE, read_settings
from rage_xy_ros.core import limits
from rage_xy_ros.core.arguments import STORAGES, Parser, number, path
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.ingest.mapping import absolute, by_topic, lap_readers, sensor_readers, vehicle_readers
from rage_xy_ros.messages import wire
from rage_xy_ros.nodes.qos import LATCHED, RELIABLE
from rage_xy_ros.nodes.runtime import executor_for, message_class, ros_session

_CLOCK_EVERY_NS = SECOND // 100
_STATIC_FRAMES = "/tf_static"  # always latched, whatever the bag says
_WAIT_S = 20.0
_SETTLE_S = 1.0
_DRAIN_S = 0.5
# Playing these back would mix old outputs with new ones.
_NOT_PLAYED = ("/clock", "/rosout", "/parameter_events", "/diagnostics", f"/{wire.NAMESPACE}/")


class Replay(Node):
    def __init__(self, bag: Bag, topics: Collection[str], stop: Event) -> None:
        super().__init__("replay", namespace=wire.NAMESPACE)
        self._bag = bag
        self._stop = stop
        self._now_ns = 0
        self._outlets: dict[str, Any] = {}
        for topic in sorted(topics):
            recorded = bag.topics[topic]
            # Several latched publishers become one, so its history must hold what all of them sent.
            latched = QoSProfile(depth=limits.QUEUE_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            qos = latched if recorded.latched or topic == _STATIC_FRAMES else RELIABLE
            try:
                self._outlets[topic] = self.create_publisher(message_class(recorded.type), topic, qos)
            except UserError as error:
                self.get_logger().warning(f"{topic} is not played: {error}")
        if not self._outlets:
            raise UserError(f"{bag.path}: nothing can be played; the bag has: {', '.join(sorted(bag.topics))}")
        self._time = self.create_publisher(Clock, "/clock", 10)

    def record_to(self, writer: BagWriter) -> None:
        kinds = {topic: f"rage_xy_ros/msg/{name}" for topic, name in wire.OUTPUT_TYPES.items()} | wire.STANDARD_TYPES
        for topic in wire.LATCHED_TOPICS:
            writer.latch(self.resolve_topic_name(topic), kinds[topic])
        for topic, kind in kinds.items():
            qos = LATCHED if topic in wire.LATCHED_TOPICS else RELIABLE
            self.create_subscription(message_class(kind), topic, self._recorder(writer, topic, kind), qos, raw=True)

    def _recorder(self, writer: BagWriter, topic: str, kind: str) -> Any:
        name = self.resolve_topic_name(topic)
        return lambda data: writer.write_raw(name, kind, data, self._now_ns)

    def play(self, executor: Any, rate: float, wait_for_all: bool) -> None:
        clock = Clock()
        clock_ns = 0
        origin = None
        for arrival_ns, topic, data in self._bag.records(self._outlets):
            if origin is None:
                self._now_ns = arrival_ns
                self._await_listeners(executor, wait_for_all)
            if origin is None or arrival_ns < self._now_ns:  # the recorder's clock may have been set back
                origin = (monotonic(), arrival_ns)
            self._idle_until(executor, origin[0] + (arrival_ns - origin[1]) / SECOND / rate)
            if self._stop.is_set():
                return
            self._now_ns = arrival_ns
            if abs(arrival_ns - clock_ns) >= _CLOCK_EVERY_NS:
                clock_ns = arrival_ns
                clock.clock.sec, clock.clock.nanosec = divmod(arrival_ns, SECOND)
                self._time.publish(clock)
            self._outlets[topic].publish(bytes(data))
        self._idle_until(executor, monotonic() + _DRAIN_S)

    def _await_listeners(self, executor: Any, everyone: bool) -> None:
        """What is published before discovery has finished is lost."""
        deadline = monotonic() + _WAIT_S
        awaited = [outlet for topic, outlet in self._outlets.items() if not (everyone and topic == _STATIC_FRAMES)]
        while not self._stop.is_set():
            heard = [outlet.get_subscription_count() > 0 for outlet in awaited]
            if (all(heard) and self.count_publishers(wire.STATE)) if everyone else any(heard):
                break
            if monotonic() > deadline:
                self.get_logger().warning("not all listeners have appeared; playing anyway")
                break
            self._idle_until(executor, monotonic() + 0.05)
        self._idle_until(executor, monotonic() + _SETTLE_S)

    def _idle_until(self, executor: Any, moment: float) -> None:
        while not self._stop.is_set() and (left := moment - monotonic()) > 0:
            executor.spin_once(timeout_sec=min(left, 0.1))


def main() -> int:
    parser = Parser(prog="replay", description=__doc__)
    parser.add_argument("bag", type=path, metavar="BAG")
    parser.add_argument("--rate", type=number(0.01, 1000), default=1.0, help="1 is real time")
    parser.add_argument(
        "--config", metavar="NAME_OR_FILE", help="play this profile's inputs only, once the nodes listen"
    )
    parser.add_argument("--overrides-file", default="", metavar="FILE", help="parameters that go over the profile")
    parser.add_argument("--record", type=path, metavar="BAG", help="write the estimator's outputs to this new bag")
    parser.add_argument("--storage", choices=STORAGES, default="mcap", help="of that bag")
    args = parser.parse_args(remove_ros_args(sys.argv)[1:])
    with ros_session() as stop, ExitStack() as files:
        bag = files.enter_context(Bag(args.bag))
        topics = {name for name, topic in bag.topics.items() if topic.is_ros and not name.startswith(_NOT_PLAYED)}
        if args.config:
            profile = read_settings({PROFILE: args.config, OVERRIDES_FILE: args.overrides_file}).profile
            inputs = by_topic([*vehicle_readers(profile), *sensor_readers(profile), *lap_readers(profile)])
            read = {*inputs, *([absolute(profile.can.topic)] if profile.can else [])}
            topics = topics & {*read, _STATIC_FRAMES} if topics & read else set()
        node = Replay(bag, topics, stop)
        if args.record:
            node.record_to(files.enter_context(BagWriter(args.record, args.storage)))
        with executor_for(node) as executor:
            node.play(executor, args.rate, wait_for_all=bool(args.config))
            for warning in bag.warnings:
                node.get_logger().warning(warning)
    return 0
