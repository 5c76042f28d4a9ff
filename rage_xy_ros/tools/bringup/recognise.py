"""What all recognising shares; and the signals of a joint state, or of a known car."""

import re
from typing import Any, NamedTuple

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import AXLES, WHEELS
from rage_xy_ros.ingest.fields import getter
from rage_xy_ros.tools.bringup.draft import Draft, Noted, Surveyed, assumed, is_open, unknown
from rage_xy_ros.tools.bringup.survey import Stream, Survey, is_measured, words_of

WHEEL_WORDS = {"fl": ("front", "left"), "fr": ("front", "right"), "rl": ("rear", "left"), "rr": ("rear", "right")}
_WHEEL_NAMES = {*WHEELS, "front", "rear", "left", "right"}
_UNNAMED = ("data", "value")
STEERING_SCALE = unknown("to the road wheel's angle in rad, positive to the left: 1.0, or 1 over the steering ratio")
MOTOR_SCALE = {"scale": assumed(1.0, "Nm at the motor's shaft, positive when it drives the car forward")}
_MOTOR_WORDS = {"motor", "inverter", "torque"}
ANYWHERE = Noted([0.0] * 3, "of no account")
POSITION = "[x, y, z] in m: forward, left, up"


def source(stream: Stream) -> Draft:
    stamp: Any = Noted("arrival", "the message has no stamp")
    if hasattr(stream.example, "header"):
        stamp = "header.stamp"
    elif "stamp.sec" in stream.fields:
        stamp = "stamp"
    elif "timestamp.nanoseconds" in stream.fields:
        stamp = "timestamp.nanoseconds"
    return {"topic": stream.topic, "type": stream.type, "stamp": stamp}


def rounded(values: Any) -> list[float]:
    return [round(float(value), 4) + 0.0 for value in values]


def joints(survey: Survey) -> Draft:
    drafts: Draft = {}
    for stream in survey.measured:
        for joint in stream.joints:
            words = set(words_of(joint.replace("back", "rear")))
            draft = source(stream) | {"joint": joint}
            if "steer" in joint.lower():
                drafts.setdefault("steering", draft | {"field": "position", "scale": STEERING_SCALE})
                continue
            wheels = [w for w in WHEELS if w in words or words >= set(WHEEL_WORDS[w])]
            if words.isdisjoint(_MOTOR_WORDS):
                drafts |= {name: draft | {"field": "velocity"} for w in wheels if (name := f"wheel_{w}") not in drafts}
            elif field := "effort" if len(stream.example.effort) else "position" * ("torque" in words):
                for place in wheels or words & {*AXLES.values()}:
                    drafts.setdefault(f"torque_{place}", draft | {"field": field} | MOTOR_SCALE)
    return drafts


def signals_like(known: Profile, survey: Survey) -> Draft:
    """A known car's signals, found by the last part of their topics under any prefix and in any dialect."""
    leaves = {stream.topic.rsplit("/", 1)[-1]: stream for stream in survey.streams if stream.example}
    drafts = {}
    for name, signal in known.signals.items():
        if stream := leaves.get(signal.topic.rsplit("/", 1)[-1]):
            field = signal.field if signal.field in stream.fields else unknown(f"one of: {', '.join(stream.fields)}")
            drafts[name] = source(stream) | {"field": field}
    return drafts


def is_in_body_frame(position: Noted | None) -> bool:
    """Whether a position counts from the bag's body frame, and not from the centre of gravity."""
    return position is not None and not is_open(position) and position != ANYWHERE


def position(survey: Survey, frame: str) -> Noted:
    """Of an IMU or a velocity sensor, whose driver may have moved its values to the body's frame."""
    if (pose := survey.pose(frame)) is not None:
        return Surveyed(rounded(pose[:3, 3]))
    return assumed([0.0] * 3, f"its frame is {frame}") if frame and frame == survey.body_frame else unknown(POSITION)


class Channel(NamedTuple):
    """One number of a message."""

    stream: Stream
    path: str
    name: str  # its words, joined by _; the topic's too, if it has none of its own

    @property
    def draft(self) -> Draft:
        return source(self.stream) | {"field": self.path}


def channels(survey: Survey) -> list[Channel]:
    """The quickest first. An array of four is taken as one number for each wheel."""
    found = []
    for stream in sorted(survey.measured, key=lambda stream: -stream.rate_hz):
        for field in filter(is_measured, () if hasattr(stream.example, "point_step") else stream.fields):
            path = field.removesuffix("[]")
            unnamed = path in _UNNAMED or {*words_of(path)} <= _WHEEL_NAMES
            name = "_".join(words_of(f"{stream.topic * unnamed} {path * (path not in _UNNAMED)}"))
            if path == field:
                found.append(Channel(stream, path, name))
            elif len(getter(path)(stream.example)) == len(WHEELS):
                found += [Channel(stream, f"{path}[{k}]", f"{name}_{wheel}") for k, wheel in enumerate(WHEELS)]
    return found


def named(listed: list[Channel], *patterns: str) -> Channel | None:
    """The first whose name holds them all, as whole words."""
    return next((one for one in listed if all(re.search(rf"(^|_)({p})(_|$)", one.name) for p in patterns)), None)
