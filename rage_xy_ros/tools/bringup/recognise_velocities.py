"""Telling velocity sensors by their messages. What their axes are is only assumed here, until the driving shows it."""

from math import degrees

from rage_xy_ros.core import limits
from rage_xy_ros.core.rotations import to_euler
from rage_xy_ros.tools.bringup.draft import Draft, Noted, Surveyed, assumed, plain, unknown
from rage_xy_ros.tools.bringup.recognise import channels, named, position, rounded, source
from rage_xy_ros.tools.bringup.survey import Stream, Survey, words_of

_TWISTS = ("Odometry", "TwistStamped", "TwistWithCovarianceStamped")
_FILLER = {"odom", "odometry", "twist", "with", "covariance", "velocity", "vel", "status", "stamped", "raw", "node"}
# Words of a topic.
_LOCALISERS = {"localization", "localisation", "localizer", "kinematic", "ekf", "ukf", "filtered", "fusion", "fused"}
_LOCALISERS |= {"slam", "amcl", "ndt"}
_RECEIVERS = {"gps", "gnss", "fix", "navsat", "nmea", "ublox", "enu", "ecef"}
_OF_THE_WHEELS = {"speed_field": "longitudinal_velocity", "noise_mps": Noted(0.1, "it is the wheels' speed")}
_OF_THE_WHEELS |= {"gain_std": Noted(0.01, "their radius")}
_ON_THE_CAR = assumed("car", "it measures along and across the car")
_FIELDS = {"vx_field": "(v|vel|velocity)_?(x|lon|long|longitudinal)", "vy_field": "(v|vel|velocity)_?(y|lat|lateral)"}


def velocities(survey: Survey, radars: Draft) -> Draft:
    of_radars = {radar["topic"] for radar in radars.values()} | survey.left_out.keys()
    found = []
    for stream in survey.measured:
        if stream.topic in of_radars or (fields := _fields(survey, stream)) is None:
            continue
        if _LOCALISERS.isdisjoint(words_of(stream.topic)):
            found.append(source(stream) | fields | _mount(survey, stream))
        else:
            survey.left_out[stream.topic] = "a localiser's output is no sensor, and may rest on our own"
    drafts: Draft = {}
    for draft in sorted(found, key=lambda draft: plain(draft.get("axes")) != "car"):
        name = "_".join([word for word in words_of(draft["topic"]) if word not in _FILLER][-2:])[:30]
        name = name if name[:1].isalpha() and name not in {*drafts, *radars} else f"velocity{len(drafts) + 1}"
        if len(drafts) < limits.VELOCITIES:
            drafts[name] = draft
        else:
            survey.left_out[draft["topic"]] = f"a profile holds at most {limits.VELOCITIES} velocity sensors"
    return drafts


def _fields(survey: Survey, stream: Stream) -> Draft | None:
    if stream.kind in _TWISTS:
        return _usual_axes(stream)
    if stream.kind == "VelocityReport" and _OF_THE_WHEELS["speed_field"] in stream.fields:
        return _OF_THE_WHEELS
    own = [channel for channel in channels(survey) if channel.stream is stream and "." not in channel.path]
    found = {key: named(own, f"^{pattern}") for key, pattern in _FIELDS.items()}
    paths = {key: channel.path for key, channel in found.items() if channel}
    asked = {
        "scale": unknown("to m/s: 1.0, or 0.277778 for km/h"),
        "roll_deg": unknown("0 if its y points to the left, and 180 if to the right"),
        "axes": _ON_THE_CAR,
    }
    return paths | asked if len(paths) == len(_FIELDS) else None


def _usual_axes(stream: Stream) -> Draft:
    """An Odometry's twist is in its child's frame by definition. A bare twist's axes are its driver's choice."""
    words = words_of(stream.topic)
    in_the_car = stream.kind == "Odometry" or "body" in words
    if not in_the_car and ("ned" in words or words[-1] == "vel" or not _RECEIVERS.isdisjoint(words)):
        return {"axes": assumed("ned" if "ned" in words else "enu", "a receiver knows no heading")}
    if {"vectornav", "body"} <= {*words}:
        return {"axes": _ON_THE_CAR, "roll_deg": assumed(180.0, "this driver gives forward, right, down")}
    return {"axes": _ON_THE_CAR, "roll_deg": assumed(0.0, "its y points to the left")}


def _mount(survey: Survey, stream: Stream) -> Draft:
    frame = getattr(stream.example, "child_frame_id", stream.frame).lstrip("/")
    draft: Draft = {"position_m": position(survey, frame)}
    if (pose := survey.pose(frame)) is not None:
        roll, _, yaw = rounded(map(degrees, to_euler(pose[:3, :3])))
        draft |= {"yaw_deg": Surveyed(yaw), "roll_deg": Surveyed(roll)}
    return draft
