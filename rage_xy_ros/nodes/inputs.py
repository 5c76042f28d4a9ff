"""Subscribing to the car's topics, as the profile maps them."""

from collections.abc import Callable, Iterable
from time import monotonic
from typing import Any

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.ingest.mapping import Reader
from rage_xy_ros.nodes.base import StageNode
from rage_xy_ros.nodes.decoding import decoder
from rage_xy_ros.nodes.qos import UnsupportedEventTypeError, input_qos, transport_events
from rage_xy_ros.nodes.runtime import message_class

Callback = Callable[[Any], None]


def subscribe(node: StageNode, readers: Iterable[Reader[Any]], take: Callback) -> None:
    """`take` gets each sample."""
    for reader in readers:
        kind = message_class(reader.type)
        arguments = (kind, reader.topic, _receiver(node, reader, decoder(kind), take), input_qos(reader))
        try:
            subscription = node.listen(*arguments, raw=True, event_callbacks=transport_events(reader, node.health))
        except UnsupportedEventTypeError:
            node.get_logger().warning(f"this middleware cannot count the messages lost on {reader.topic}")
            subscription = node.listen(*arguments, raw=True)
        if reader.is_stream:
            node.diagnostics.watch(reader.source, subscription.topic_name)


def _receiver(node: StageNode, reader: Reader[Any], decode: Callable[[bytes], Any], take: Callback) -> Callback:
    clock, heard, health = node.get_clock(), node.diagnostics.heard, node.health

    def receive(data: bytes) -> None:
        heard[reader.source], arrival_ns = monotonic(), clock.now().nanoseconds if reader.needs_arrival else 0
        try:
            sample = reader.read(decode(data), arrival_ns, health)
        except UserError as error:  # the other inputs are worth keeping alive
            health.note(reader.source, "unreadable", str(error), None)
            return
        if sample:
            take(sample)

    return receive
