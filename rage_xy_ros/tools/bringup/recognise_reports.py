"""Telling the vehicle reports of Autoware and raptor_dbw by their message types."""

from math import radians

from rage_xy_ros.core.samples import WHEEL_SPEEDS
from rage_xy_ros.tools.bringup.draft import Draft, Noted, assumed, unknown
from rage_xy_ros.tools.bringup.recognise import source
from rage_xy_ros.tools.bringup.survey import Survey

_WHEEL_FIELDS = ("front_left", "front_right", "rear_left", "rear_right")
_RATIO = unknown(f"to the road wheel's angle in rad, positive to the left: {radians(1):.6f} over the steering ratio")
_PRESSURE = Noted(1e5, "bar; one pressure stands for both axles, so give each its own brake gain")
# By a type's own name and a field that it must have: the signal, and its further keys.
_REPORTS: list[tuple[str, str, str, Draft]] = [
    ("SteeringReport", "steering_tire_angle", "steering", {}),
    ("GearReport", "report", "gear", {"offset": Noted(-1.0, "DRIVE is first gear, so it must count the real gears")}),
    ("ActuationStatusStamped", "status.accel_status", "throttle", {"scale": assumed(1.0, "0 to 1; cars differ")}),
    ("SteeringReport", "steering_wheel_angle", "steering", {"scale": _RATIO}),
    ("GearReport", "trans_curr_gear", "gear", {}),
    ("AcceleratorPedalReport", "pedal_output", "throttle", {"scale": Noted(0.01, "per cent")}),
    *(("Brake2Report", "brake_pressure", f"brake_{axle}", {"scale": _PRESSURE}) for axle in ("front", "rear")),
    *(
        (
            "WheelSpeedReport",
            field,
            wheel,
            {"scale": assumed(1.0, "rad/s; some cars send km/h, which rage-xy check finds")},
        )
        for field, wheel in zip(_WHEEL_FIELDS, WHEEL_SPEEDS, strict=True)
    ),
]


def signals(survey: Survey) -> Draft:
    drafts: Draft = {}
    for stream in survey.measured:
        for kind, field, name, more in _REPORTS:
            if stream.kind == kind and field in stream.fields:
                drafts.setdefault(name, source(stream) | {"field": field} | more)
    return drafts
