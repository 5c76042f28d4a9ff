"""Telling IMUs, radars and car signals by their messages, and drafting their sections."""

import re
from math import degrees
from typing import Any

import numpy as np

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.rotations import from_euler_deg, to_euler
from rage_xy_ros.core.samples import WHEELS, Array
from rage_xy_ros.ingest.clouds import CloudDecoder
from rage_xy_ros.tools.bringup.draft import Draft, Noted, Surveyed, unknown
from rage_xy_ros.tools.bringup.survey import Stream, Survey

_DOPPLER_FIELDS = ("doppler", "velocity", "range_rate", "radial_speed", "doppler_velocity", "radial_velocity", "v")
_WRAP_FIELDS = ("velocity_interval", "wrap_period")
_FILLER = {"radar", "radars", "sensor", "sensors", "points", "pointcloud", "pointcloud2", "cloud", "scan", "raw"}
_WHEEL_WORDS = {"fl": ("front", "left"), "fr": ("front", "right"), "rl": ("rear", "left"), "rr": ("rear", "right")}
POSITION = "[x, y, z] in m: forward, left, up"


def source(stream: Stream) -> Draft:
    stamp: Any = Noted("arrival", "the message has no stamp")
    if hasattr(stream.example, "header"):
        stamp = "header.stamp"
    elif "timestamp.nanoseconds" in stream.fields:
        stamp = "timestamp.nanoseconds"
    return {"topic": stream.topic, "type": stream.type, "stamp": stamp}


def words_of(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", text.lower())


def rounded(values: Any) -> list[float]:
    return [round(float(value), 4) + 0.0 for value in values]


def radars(survey: Survey) -> Draft:
    drafts: Draft = {}
    for stream in survey.streams:
        draft = _radar(stream)
        if draft is None:
            continue
        words = [word for word in words_of(stream.topic) if word not in _FILLER]
        name = "_".join(words[-2:] if words[-1:] not in (["front"], ["back"]) else words[-1:])[:30]
        name = name if name[:1].isalpha() and name not in drafts else f"radar{len(drafts) + 1}"
        drafts[name] = draft | _mount(survey.pose(stream.frame), draft["boresight"].value)
    return drafts


def _radar(stream: Stream) -> Draft | None:
    draft = source(stream) | {"doppler_scale": Noted(1.0, "receding must be positive; rage-xy check tells")}
    if hasattr(stream.example, "returns"):
        return draft | {"boresight": Noted("x", "")}
    if not hasattr(stream.example, "point_step"):
        return None
    names = {name.lower(): name for name in stream.fields}
    doppler = next((names[name] for name in _DOPPLER_FIELDS if name in names), None)
    if doppler is None and "radar" not in stream.topic.lower():
        return None
    draft["doppler_field"] = doppler or unknown(f"one of: {', '.join(stream.fields)}")
    draft["boresight"] = Noted(_boresight(stream), "the axis along which the points lie")
    if wrap := next((name for name in _WRAP_FIELDS if name in stream.fields), None):
        draft["wrap_field"] = wrap
    return draft


def _boresight(stream: Stream) -> str:
    reading = Radar(topic="any", type="any/Any", position_m=[0, 0, 0], yaw_deg=0, doppler_field="x")
    try:
        x, y, _ = np.nan_to_num(CloudDecoder("any", reading)(stream.example, 0).points)
    except UserError:
        return "x"
    return "y" if len(x) and np.mean(y > 0) > 0.95 > np.mean(x > 0) else "x"


def _mount(pose: Array | None, boresight: str) -> Draft:
    if pose is None:
        return {"position_m": unknown(POSITION), "yaw_deg": unknown("of the boresight: 0 ahead, 90 to the left")}
    roll, pitch, yaw = rounded(map(degrees, to_euler(pose[:3, :3] @ from_euler_deg(0, 0, 90 * (boresight == "y")))))
    mount = {"position_m": rounded(pose[:3, 3]), "yaw_deg": yaw, "pitch_deg": pitch, "roll_deg": roll}
    return {name: Surveyed(value) for name, value in mount.items()}


def joints(survey: Survey) -> Draft:
    drafts: Draft = {}
    for stream in survey.streams:
        for joint in stream.joints:
            words, draft = set(words_of(joint.replace("back", "rear"))), source(stream) | {"joint": joint}
            if "steer" in joint.lower():
                scale = unknown("to the road wheel's angle in rad: 1.0, or 1 over the steering ratio")
                drafts.setdefault("steering", draft | {"field": "position", "scale": scale})
                continue
            for wheel in (w for w in WHEELS if w in words or words >= set(_WHEEL_WORDS[w])):
                drafts.setdefault(f"wheel_{wheel}", draft | {"field": "velocity"})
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


def scalar(survey: Survey, pattern: str) -> tuple[Stream, str] | None:
    """The quickest number whose name, or whose topic's if it has none of its own, holds these words."""
    found = [
        (stream, path)
        for stream in survey.streams
        if stream.example and not hasattr(stream.example, "point_step")
        for path in stream.fields
        if not path.endswith("[]") and re.search(pattern, "_".join(words_of(stream.topic if path == "data" else path)))
    ]
    return max(found, key=lambda entry: entry[0].rate_hz, default=None)


def torque(survey: Survey) -> Draft:
    found = scalar(survey, r"(engine|motor|ice|crank)_?(actual_)?torque")
    if found is None:
        return {}
    scale = Noted(1.0, "to Nm at the crank or the motor's shaft; it is used once the profile has a drivetrain")
    return {"engine_torque": source(found[0]) | {"field": found[1], "scale": scale}}
