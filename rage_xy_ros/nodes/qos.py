"""Quality of service: the profile's, ROS's standard overrides, and what the transport reports."""

from collections.abc import Iterable, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from rage_xy_ros.config.inputs import Input
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError, nearest
from rage_xy_ros.core.health import Health

RELIABLE = QoSProfile(depth=limits.QUEUE_DEPTH)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
OVERHEARD = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)  # so that no publisher ever waits for it
_EVENTS = import_module("rclpy.event_handler" if find_spec("rclpy.event_handler") else "rclpy.qos_event")  # Humble's
UnsupportedEventTypeError = _EVENTS.UnsupportedEventTypeError


def input_qos(inputs: Sequence[Input]) -> QoSProfile:
    """Signals that share a topic share a subscription, which gets the most that any of them asks for."""
    reliable = any(source.qos_reliability == "reliable" for source in inputs)
    latched = any(source.qos_durability == "transient_local" for source in inputs)
    return QoSProfile(
        depth=max(source.qos_depth for source in inputs),
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def overriding(prefix: str, parameters: Iterable[str]) -> QoSOverridingOptions:
    """Lets through the policies that the parameters under `prefix` name."""
    kinds = {name.lower(): kind for name, kind in QoSPolicyKind.__members__.items()}
    named = [name.removeprefix(prefix) for name in parameters if name.startswith(prefix)]
    for name in (name for name in named if name not in kinds):
        raise UserError(f"{prefix}{name}: no such policy; {nearest(name, kinds)}")
    return QoSOverridingOptions([kinds[name] for name in named])


def transport_events(source: str, key: str, topic: str, health: Health) -> Any:
    def lost(event: Any) -> None:
        fix = f"set {key}.qos_reliability: reliable, or give DDS larger buffers"
        detail = f"{event.total_count} messages on {topic} were lost in transport; {fix}"
        health.note(source, "lost", detail, None, event.total_count_change)

    def incompatible(event: Any) -> None:
        policy = event.last_policy_kind.name.lower().removeprefix("rmw_qos_policy_")
        detail = f"a publisher on {topic} offers less {policy} than is asked; lower {key}.qos_{policy}"
        health.note(source, "incompatible_qos", detail, None)

    return _EVENTS.SubscriptionEventCallbacks(message_lost=lost, incompatible_qos=incompatible)
