"""What a bag holds: topics, rates, an example of each message, and the static transforms."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.core.rotations import from_quaternion
from rage_xy_ros.core.samples import SECOND, Array
from rage_xy_ros.ingest.channels import CHANNELS
from rage_xy_ros.ingest.fields import field_names, numeric_paths
from rage_xy_ros.messages import wire

_BODY_FRAMES = ("cog", "base_link", "vehicle", "base_footprint")
_NOT_MEASURED = {"cmd", "command", "target", "desired", "request", "requested", "setpoint", "reference", "ref", "truth"}
_OUR_STATE = "rage_xy_ros/msg/VehicleState"
_TRIES = 20  # at finding a cloud that is not empty, or both halves of an IMU


def words_of(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", text.lower())


def is_measured(name: str) -> bool:
    """Whether a topic or a field may be a sensor's, and is no command and no ground truth."""
    return _NOT_MEASURED.isdisjoint(words_of(name))


@dataclass
class Stream:
    topic: str
    type: str
    count: int
    rate_hz: float = 0.0
    example: Any = None
    firsts: list[Any] = field(default_factory=list)  # its first few messages

    @property
    def fields(self) -> list[str]:
        if hasattr(self.example, "point_step"):
            return [point_field.name for point_field in self.example.fields]
        return list(numeric_paths(self.example))

    @property
    def joints(self) -> list[str]:
        return list(self.example.name) if self.example and self.type.endswith("/JointState") else []

    @property
    def namespace(self) -> str:
        return self.topic.rpartition("/")[0]

    @property
    def kind(self) -> str:
        """The type's own name."""
        return self.type.rpartition("/")[2]

    @property
    def frame(self) -> str:
        return str(getattr(getattr(self.example, "header", None), "frame_id", "")).lstrip("/")


@dataclass
class Survey:
    streams: list[Stream]
    links: dict[str, tuple[str, Array]] = field(default_factory=dict)  # child: parent and pose in it
    left_out: dict[str, str] = field(
        default_factory=dict
    )  # topics that only look like a sensor's, each with the reason

    @property
    def measured(self) -> list[Stream]:
        """The streams that can be read, less commands, ground truth and our own outputs."""
        ours = {f"/{wire.NAMESPACE}", *(stream.namespace for stream in self.streams if stream.type == _OUR_STATE)}
        outputs = {f"{namespace}/{topic}" for namespace in ours for topic in wire.OUTPUT_TYPES | wire.STANDARD_TYPES}
        return [one for one in self.streams if one.example and is_measured(one.topic) and one.topic not in outputs]

    @property
    def body_frame(self) -> str:
        parents = [parent for parent, _ in self.links.values()]
        stated = {getattr(stream.example, "child_frame_id", stream.frame) for stream in self.streams}
        named = [name for name in _BODY_FRAMES if name in parents or name in self.links]
        named = named or ([] if self.links else [name for name in _BODY_FRAMES if name in stated])
        return next(iter(named + [parent for parent in parents if parent not in self.links]), "")

    def pose(self, frame: str) -> Array | None:
        """4 x 4, from a frame to the body frame, if the static transforms connect the two."""
        root, pose = self._to_root(frame)
        body_root, body = self._to_root(self.body_frame)
        connected = frame not in ("", self.body_frame) and root == body_root
        return np.asarray(np.linalg.inv(body) @ pose, dtype=float) if connected else None

    def _to_root(self, frame: str) -> tuple[str, Array]:
        pose = np.eye(4)
        for _ in self.links:  # bounded, in case the tree has a loop
            if frame in self.links:
                frame, step = self.links[frame]
                pose = step @ pose
        return frame, pose

    def table(self) -> list[str]:
        lines = [f"{sum(stream.count for stream in self.streams)} messages on {len(self.streams)} topics"]
        for stream in self.streams:
            lines.append(f"{stream.topic}  {stream.type}  {stream.count} messages  {stream.rate_hz:.1f} Hz")
            joints = f"; joints: {', '.join(stream.joints)}" if stream.joints else ""
            if stream.count:
                lines.append(
                    f"    {', '.join(stream.fields) or '(no numbers)'}{joints}"
                    if stream.example
                    else "    (cannot be decoded)"
                )
        return lines


def survey(bag: Bag) -> Survey:
    streams = {
        name: Stream(name, topic.type, topic.count) for name, topic in sorted(bag.topics.items()) if name != CHANNELS
    }
    result = Survey(list(streams.values()))
    first: dict[str, int] = {}
    seen = dict.fromkeys(streams, 0)
    for arrival_ns, topic, data in bag.records(streams):
        stream = streams[topic]
        span_ns = arrival_ns - first.setdefault(topic, arrival_ns)
        stream.rate_hz = seen[topic] * SECOND / span_ns if span_ns > 0 else 0.0
        seen[topic] += 1
        wanted = stream.example is None or _is_empty(stream.example)
        if topic.endswith("/tf_static"):
            stream.example = bag.decode(topic, data)
            result.links |= dict(map(_link, getattr(stream.example, "transforms", ())))
        elif seen[topic] <= _TRIES and (wanted or stream.type.endswith("/Imu")):
            stream.firsts.append(bag.decode(topic, data))
            stream.example = stream.firsts[-1] if wanted else stream.example
    return result


def _is_empty(message: Any) -> bool:
    lists = [items for name in field_names(message) if isinstance(items := getattr(message, name), list)]
    return getattr(message, "width", 1) == 0 if hasattr(message, "point_step") else bool(lists) and not any(lists)


def _link(stamped: Any) -> tuple[str, tuple[str, Array]]:
    q = stamped.transform.rotation
    t = stamped.transform.translation
    pose = np.eye(4)
    if 0 < np.linalg.norm((q.w, q.x, q.y, q.z)) < np.inf:
        pose[:3, :3] = from_quaternion(q.w, q.x, q.y, q.z)
    pose[:3, 3] = t.x, t.y, t.z
    return stamped.child_frame_id.lstrip("/"), (stamped.header.frame_id.lstrip("/"), pose)
