"""Telling car signals by their messages, and drafting their sections."""

import re
from typing import Any

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import WHEELS
from rage_xy_ros.tools.bringup.draft import Draft, Noted, unknown
from rage_xy_ros.tools.bringup.survey import Stream, Survey

_WHEEL_WORDS = {"fl": ("front", "left"), "fr": ("front", "right"), "rl": ("rear", "left"), "rr": ("rear", "right")}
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


def words_of(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", text.lower())


def rounded(values: Any) -> list[float]:
    return [round(float(value), 4) + 0.0 for value in values]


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
