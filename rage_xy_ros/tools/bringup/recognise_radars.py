"""Telling radars by their messages, and drafting their sections."""

from collections.abc import Iterable
from math import degrees, radians
from typing import Any

import numpy as np

from rage_xy_ros.config.inputs import ITSELF, Radar
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.rotations import from_euler_deg, to_euler
from rage_xy_ros.core.samples import Array
from rage_xy_ros.ingest.fields import field_names, numeric_paths
from rage_xy_ros.ingest.scans import ScanDecoder
from rage_xy_ros.tools.bringup.draft import Draft, Noted, Surveyed, assumed, is_open, unknown
from rage_xy_ros.tools.bringup.recognise import POSITION, rounded, source
from rage_xy_ros.tools.bringup.survey import Stream, Survey, words_of

_DOPPLER_FIELDS = ("doppler", "velocity", "range_rate", "radial_speed", "doppler_velocity", "radial_velocity", "v")
_WRAP_FIELDS = ("velocity_interval", "wrap_period", "v_ambiguous")
_FILLER = {"radar", "radars", "sensor", "sensors", "points", "pointcloud", "pointcloud2", "cloud", "scan", "raw"}
_FILLER |= {"esr", "srr", "track", "tracks", "detections", "targets"}
_FILLER |= {"sensing", "continental", "detection", "objects"}
_PREFIXES = ("", "track_", "can_tx_detect_")  # of Delphi's fields
_NAMES = {
    "doppler_field": (*_DOPPLER_FIELDS, "speed", "velocity.x"),
    "doppler_y_field": ("velocity.y",),
    "x_field": ("x", "position.x"),
    "y_field": ("y", "position.y"),
    "z_field": ("z", "position.z"),
    "range_field": ("range", "distance"),
    "azimuth_field": ("azimuth", "azimuth_angle", "angle"),
    "elevation_field": ("elevation", "elevation_angle"),
    "strength_field": ("snr", "amplitude"),
    "id_field": ("id", "point_id"),
    "valid_field": ("status", "invalid_range_rate"),
}
_DEGREE = round(radians(1), 9)
_CLOCKWISE = assumed(-_DEGREE, "degrees, clockwise")
# What the fields' names do not say, by the type's own name.
_KNOWN: dict[str, Draft] = {
    "EsrTrack": {"azimuth_scale": _CLOCKWISE, "valid_values": Noted([1, 2, 3, 5], "measured, not coasted or empty")},
    "SrrTrack": {"azimuth_scale": _CLOCKWISE, "valid_values": []},
    "RadarTargetArray": {"azimuth_scale": _DEGREE, "elevation_scale": _DEGREE},
    "ContinentalArs548DetectionList": {"azimuth_scale": 1.0, "elevation_scale": 1.0, "valid_values": [0]},
    "ContinentalSrr520DetectionList": {"azimuth_scale": 1.0},
}


def radars(survey: Survey) -> Draft:
    found = [(stream, draft) for stream in survey.measured if (draft := _radar(stream))]
    kept: dict[str, Stream] = {}
    drafts: Draft = {}
    for stream, draft in sorted(found, key=_preference):
        if twin := next((name for name, other in kept.items() if _is_another_form(survey, stream, draft, other)), ""):
            survey.left_out[stream.topic] = f"it is the radar {twin} again"
            continue
        words = [word for word in words_of(stream.topic) if word not in _FILLER]
        name = "_".join(words[-2:] if words[-1:] not in (["front"], ["back"]) else words[-1:])[:30]
        name = name if name[:1].isalpha() and name not in drafts else f"radar{len(drafts) + 1}"
        kept[name] = stream
        drafts[name] = draft | _mount(survey.pose(stream.frame), draft["boresight"].value)
    return drafts


def _preference(found: tuple[Stream, Draft]) -> tuple[bool, ...]:
    """Raw detections, then the form that states the wrap period, then a cloud, which is the quickest to read."""
    stream, draft = found
    is_cloud = hasattr(stream.example, "point_step")
    return is_open(draft.get("doppler_field")), "doppler_y_field" in draft, "wrap_field" not in draft, not is_cloud


def _is_another_form(survey: Survey, stream: Stream, draft: Draft, other: Stream) -> bool:
    """A driver gives one radar's topics one namespace and frame. Two radars may share both, but then a type too."""
    if not stream.namespace or stream.namespace != other.namespace:
        return False
    if is_open(draft.get("doppler_field")):  # a cloud of its objects
        return stream.frame in (other.frame, survey.body_frame)
    return stream.frame == other.frame != survey.body_frame and stream.type != other.type


def _radar(stream: Stream) -> Draft | None:
    if hasattr(stream.example, "returns"):
        fields: Draft | None = {"boresight": Noted("x", "")}
    else:
        fields = _of_a_cloud(stream) if hasattr(stream.example, "point_step") else _of_detections(stream)
    return fields and source(stream) | {"doppler_scale": assumed(1.0, "m/s, positive when receding")} | fields


def _first(wanted: Iterable[str], present: Iterable[str]) -> str | None:
    names = {name.lower(): name for name in present}
    return next((names[prefix + name] for name in wanted for prefix in _PREFIXES if prefix + name in names), None)


def _of_a_cloud(stream: Stream) -> Draft | None:
    doppler = _first(_DOPPLER_FIELDS, stream.fields)
    if doppler is None and "radar" not in stream.topic.lower():
        return None
    draft: Draft = {"doppler_field": doppler or unknown(f"one of: {', '.join(stream.fields)}")}
    draft["boresight"] = Noted(_boresight(stream), "the axis along which the points lie")
    if wrap := _first(_WRAP_FIELDS, stream.fields):
        draft["wrap_field"] = wrap
    return draft


def _of_detections(stream: Stream) -> Draft | None:
    """An array of them, or the message itself."""
    known = _KNOWN.get(stream.kind)
    message = stream.example
    if known is None and not {"radar", "mmwave"} & {*words_of(stream.topic), *words_of(stream.type)}:
        return None
    arrays = {
        name: items[0] for name in field_names(message) if isinstance(items := getattr(message, name), list) and items
    }
    for path, detection in (*arrays.items(), (ITSELF, message)):
        if fields := _fields(detection, known or {}, alone=path == ITSELF):
            wrap = _first(_WRAP_FIELDS, [*numeric_paths(detection), *stream.fields])
            return {"detections": path, **fields, **({"wrap_field": wrap} if wrap else {}), "boresight": Noted("x", "")}
    return None


def _fields(detection: Any, known: Draft, alone: bool) -> Draft | None:
    paths = [path.removesuffix("[]") for path in numeric_paths(detection)]
    draft: Draft = {key: path for key, names in _NAMES.items() if (path := _first(names, paths))}
    polar = {"range_field", "azimuth_field"} <= draft.keys()
    if "doppler_field" not in draft or not (polar or {"x_field", "y_field"} <= draft.keys()):
        return None
    unused = ["x_field", "y_field", "z_field"] if polar else ["range_field", "azimuth_field", "elevation_field"]
    unused += ["id_field"] * (not alone) + ["valid_field"] * ("valid_values" not in known)
    unused += ["doppler_y_field"] * (draft["doppler_field"] != "velocity.x")
    draft = {key: path for key, path in draft.items() if key not in unused}
    for angle, positive in (("azimuth", "to the left"), ("elevation", "up")):
        if f"{angle}_field" in draft:
            draft[f"{angle}_scale"] = unknown(f"to rad, positive {positive}: 1.0, or {_DEGREE} for degrees")
    return draft | known


def _boresight(stream: Stream) -> str:
    reading = Radar(topic="any", type="any/Any", position_m=[0, 0, 0], yaw_deg=0, doppler_field="x")
    try:
        scan = ScanDecoder("any", reading, stream.example)(stream.example, 0)
    except UserError:
        return "x"
    x, y, _ = np.nan_to_num(scan.points) if scan else np.zeros((3, 0))
    return "y" if len(x) and np.mean(y > 0) > 0.95 > np.mean(x > 0) else "x"


def _mount(pose: Array | None, boresight: str) -> Draft:
    if pose is None:
        return {"position_m": unknown(POSITION), "yaw_deg": unknown("of the boresight: 0 ahead, 90 to the left")}
    roll, pitch, yaw = rounded(map(degrees, to_euler(pose[:3, :3] @ from_euler_deg(0, 0, 90 * (boresight == "y")))))
    mount = {"position_m": rounded(pose[:3, 3]), "yaw_deg": yaw, "pitch_deg": pitch, "roll_deg": roll}
    return {name: Surveyed(value) for name, value in mount.items()}
