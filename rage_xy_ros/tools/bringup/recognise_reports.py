"""Telling velocity sensors, and the vehicle reports of Autoware and raptor_dbw, by their message types."""

from math import degrees, radians

from rage_xy_ros.core import limits
from rage_xy_ros.core.rotations import to_euler
from rage_xy_ros.core.samples import WHEEL_SPEEDS
from rage_xy_ros.tools.bringup.draft import Draft, Noted, Surveyed, unknown
from rage_xy_ros.tools.bringup.recognise import POSITION, rounded, source, words_of
from rage_xy_ros.tools.bringup.survey import Stream, Survey

_TWISTS = ("Odometry", "TwistStamped", "TwistWithCovarianceStamped")
_NOT_MEASURED = {"cmd", "command", "target", "desired", "setpoint", "reference", "truth", "rage"}  # words of a topic
_FILLER = {"odom", "odometry", "twist", "with", "covariance", "velocity", "vel", "status", "stamped", "raw"}
_OF_THE_WHEELS = {"speed_field": "longitudinal_velocity", "noise_mps": Noted(0.1, "it is the wheels' speed")}
_OF_THE_WHEELS |= {"gain_std": Noted(0.01, "their radius")}
_WHEEL_FIELDS = ("front_left", "front_right", "rear_left", "rear_right")
_RATIO = unknown(f"to the road wheel's angle in rad, positive to the left: {radians(1):.6f} over the steering ratio")
_PRESSURE = Noted(1e5, "bar; one pressure stands for both axles, so give each its own brake gain")
# By a type's own name and a field that it must have: the signal, and its further keys.
_REPORTS: list[tuple[str, str, str, Draft]] = [
    ("SteeringReport", "steering_tire_angle", "steering", {}),
    ("GearReport", "report", "gear", {"offset": Noted(-1.0, "DRIVE is first gear, so it must count the real gears")}),
    ("ActuationStatusStamped", "status.accel_status", "throttle", {"scale": Noted(1.0, "to 0 to 1; cars differ")}),
    ("SteeringReport", "steering_wheel_angle", "steering", {"scale": _RATIO}),
    ("GearReport", "trans_curr_gear", "gear", {}),
    ("AcceleratorPedalReport", "pedal_output", "throttle", {"scale": Noted(0.01, "per cent")}),
    *(("Brake2Report", "brake_pressure", f"brake_{axle}", {"scale": _PRESSURE}) for axle in ("front", "rear")),
    *(
        (
            "WheelSpeedReport",
            field,
            wheel,
            {"scale": Noted(1.0, "rad/s; some cars send km/h, which rage-xy check finds")},
        )
        for field, wheel in zip(_WHEEL_FIELDS, WHEEL_SPEEDS, strict=True)
    ),
]


def signals(survey: Survey) -> Draft:
    drafts: Draft = {}
    for stream in survey.streams:
        for kind, field, name, more in _REPORTS:
            if stream.type.endswith(f"/{kind}") and field in stream.fields:
                drafts.setdefault(name, source(stream) | {"field": field} | more)
    return drafts


def velocities(survey: Survey, taken: set[str]) -> Draft:
    """`taken` are the radars' names."""
    drafts: Draft = {}
    for stream in survey.streams:
        kind, words = stream.type.rsplit("/", 1)[-1], words_of(stream.topic)
        of_wheels = kind == "VelocityReport" and _OF_THE_WHEELS["speed_field"] in stream.fields
        if (of_wheels or (kind in _TWISTS and stream.example)) and _NOT_MEASURED.isdisjoint(words):
            name = "_".join([word for word in words if word not in _FILLER][-2:])[:30]
            name = name if name[:1].isalpha() and name not in {*drafts, *taken} else f"velocity{len(drafts) + 1}"
            keys = source(stream) | _mount(survey, stream) | (_OF_THE_WHEELS if of_wheels else {})
            drafts[name] = Noted(keys, "keep it only if it measures velocity by itself, in the car's axes")
    return dict(list(drafts.items())[: limits.VELOCITIES])


def _mount(survey: Survey, stream: Stream) -> Draft:
    pose = survey.pose(getattr(stream.example, "child_frame_id", stream.frame).lstrip("/"))
    if pose is None:
        return {"position_m": unknown(POSITION)}
    roll, _, yaw = rounded(map(degrees, to_euler(pose[:3, :3])))
    return {"position_m": Surveyed(rounded(pose[:3, 3])), "yaw_deg": Surveyed(yaw), "roll_deg": Surveyed(roll)}
