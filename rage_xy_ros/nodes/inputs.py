"""Subscribing to the car's topics, as the profile maps them."""

from collections.abc import Callable, Iterable
from pathlib import Path
from time import monotonic
from typing import Any

from rage_xy_ros.config.inputs import Can, Input
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.ingest.channels import check_channels
from rage_xy_ros.ingest.dbc import Dbc
from rage_xy_ros.ingest.mapping import Reader, channels_by_key
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.nodes.base import StageNode
from rage_xy_ros.nodes.decoding import decoder
from rage_xy_ros.nodes.qos import UnsupportedEventTypeError, input_qos, transport_events
from rage_xy_ros.nodes.runtime import message_class

Callback = Callable[[Any], None]


def subscribe(node: StageNode, readers: Iterable[Reader[Any]], take: Callback) -> None:
    """`take` gets each sample."""
    of_channels = []
    for reader in readers:
        if reader.channels:
            of_channels.append(reader)
            continue
        kind = message_class(reader.type)
        _listen(node, [reader], reader.inputs, kind, _receiver(node, reader, decoder(kind), take))
    if of_channels:
        can, dbc = live_bus(node.profile)
        kind = message_class(can.type)
        _listen(node, of_channels, [can], kind, _frame_receiver(node, of_channels, decoder(kind), dbc, take))


def live_bus(profile: Profile) -> tuple[Can, Dbc]:
    """Of a profile that has inputs with no topic."""
    wanted = channels_by_key(profile)
    if not (profile.can and profile.can.topic and profile.can.dbc):
        raise UserError(f"{next(iter(wanted))}.topic: missing; add it with a type, or set can.topic and can.dbc")
    dbc = Dbc(Path(profile.can.dbc).expanduser())
    check_channels(wanted, dbc.channels, profile.can.dbc)
    return profile.can, dbc


def _listen(node: StageNode, readers: list[Reader[Any]], inputs: list[Input], kind: Any, receive: Callback) -> None:
    first = readers[0]
    topic = inputs[0].topic
    arguments = (kind, topic, receive, input_qos(inputs))
    events = transport_events(first.source, first.key if first.topic else "can", topic, node.health)
    try:
        subscription = node.listen(*arguments, raw=True, event_callbacks=events)
    except UnsupportedEventTypeError:
        node.get_logger().warning(f"this middleware cannot count the messages lost on {topic}")
        subscription = node.listen(*arguments, raw=True)
    for reader in (reader for reader in readers if reader.is_stream):
        node.diagnostics.watch(reader.source, subscription.topic_name)


def _frame_receiver(
    node: StageNode, readers: list[Reader[Any]], decode: Callable[[bytes], Any], dbc: Dbc, take: Callback
) -> Callback:
    clock = node.get_clock()
    heard = node.diagnostics.heard
    health = node.health

    def receive(data: bytes) -> None:
        try:
            row = dbc.read(frame := decode(data))
            for reader in readers if row else ():
                if sample := reader.read(row, get_stamp(frame) or clock.now().nanoseconds, health):
                    heard[reader.source] = monotonic()
                    take(sample)
        except UserError as error:
            health.note("can", "unreadable", str(error), None)

    return receive


def _receiver(node: StageNode, reader: Reader[Any], decode: Callable[[bytes], Any], take: Callback) -> Callback:
    clock = node.get_clock()
    heard = node.diagnostics.heard
    health = node.health

    def receive(data: bytes) -> None:
        heard[reader.source] = monotonic()
        arrival_ns = clock.now().nanoseconds if reader.needs_arrival else 0
        try:
            sample = reader.read(decode(data), arrival_ns, health)
        except UserError as error:  # the other inputs are worth keeping alive
            health.note(reader.source, "unreadable", str(error), None)
            return
        if sample:
            take(sample)

    return receive
