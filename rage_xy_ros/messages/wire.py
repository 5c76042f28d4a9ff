"""Our samples and estimates as messages. Works on rclpy's message classes and on rosbags' alike."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rage_xy_ros.core import samples
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import SECOND, GripAhead, Learned, LearnedValues, Mount, MountState

NAMESPACE = "rage_xy"
# Topic, relative to the namespace, and message.
STATE = "state"
FORCES = "tire_forces"
CURVES = "pacejka"
CALIBRATION = "calibration"
TRACTION = "traction"
SENSOR_ERRORS = "sensor_errors"
CAR_FIGURES = "car_figures"
INTEGRITY = "integrity"
LOAD_SENSITIVITY = "load_sensitivity"
AXLE_LOADS = "axle_loads"
WHEELS = "wheel_forces"
GRIP = "grip"
OUTPUT_TYPES = {
    STATE: "VehicleState",
    INTEGRITY: "Integrity",
    FORCES: "TireForces",
    TRACTION: "Traction",
    WHEELS: "WheelForces",
    CURVES: "PacejkaParameters",
    LOAD_SENSITIVITY: "LoadSensitivity",
    AXLE_LOADS: "AxleLoads",
    GRIP: "GripAhead",
    CALIBRATION: "RadarCalibration",
    SENSOR_ERRORS: "LearnedValues",
    CAR_FIGURES: "LearnedValues",
}
LATCHED_TOPICS = (CALIBRATION, SENSOR_ERRORS, CAR_FIGURES)
TWIST = "twist"
ACCEL = "accel"
ODOMETRY = "odometry"
DIAGNOSTICS = "/diagnostics"
TF_TYPE = "tf2_msgs/msg/TFMessage"
STANDARD_TYPES = {
    TWIST: "geometry_msgs/msg/TwistWithCovarianceStamped",
    ACCEL: "geometry_msgs/msg/AccelWithCovarianceStamped",
    ODOMETRY: "nav_msgs/msg/Odometry",
    DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
}


def _fields(first: str, last: str) -> list[tuple[str, int]]:
    names = Estimate._fields
    return [(names[index], index) for index in range(names.index(first), names.index(last) + 1)]


_STATE = _fields("vx", "steering_offset")
_FORCES = _fields("alpha_f", "delta_m")
_TRACTION = _fields("fx_f", "alpha_r_std")
_LOAD_SENSITIVITY = _fields("load_sensitivity_f", "stiffness_sensitivity_r_std")
_AXLE_LOADS = _fields("fz_f", "fz_r") + _fields("fz_f_std", "fz_r_std")
_OF_A_WHEEL = [(name, end) for name in ("fx", "fy", "fz", "alpha", "grip_use") for end in ("", "_std")]
_WHEELS = {
    wheel: [(name + end, Estimate._fields.index(f"{name}_{wheel}{end}")) for name, end in _OF_A_WHEEL]
    for wheel in samples.WHEELS
}
_CURVE = (
    *("b", "c", "d", "e", "sh", "sv"),
    *("peak_grip", "peak_grip_std", "stiffness", "stiffness_std", "peak_slip", "max_slip"),
)
_FRONT, _REAR = (
    [(name, Estimate._fields.index(f"pacejka_{axle}_b") + i) for i, name in enumerate(_CURVE)] for axle in "fr"
)


def set_stamp(message: Any, stamp_ns: int) -> Any:
    stamp = message.header.stamp
    stamp.sec, stamp.nanosec = divmod(stamp_ns, SECOND)
    return message


def get_stamp(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec * SECOND + stamp.nanosec)


def _copy(estimate: Estimate, message: Any, fields: Iterable[tuple[str, int]]) -> None:
    for name, index in fields:
        setattr(message, name, estimate[index])


def fill_state(message: Any, estimate: Estimate, reason: str) -> Any:
    message.status = int(estimate.status)
    message.reason = reason
    _copy(estimate, message, _STATE)
    return set_stamp(message, estimate.stamp_ns)


def fill_integrity(message: Any, estimate: Estimate, reasons: Sequence[str]) -> Any:
    """`reasons` are those of the motion's status, and of the three of the forces."""
    message.status = int(estimate.status)
    message.protection_level = estimate.protection_level
    message.alert_limit = estimate.alert_limit
    message.reason, *forces = reasons
    statuses = (estimate.lateral_status, estimate.longitudinal_status, estimate.traction_status)
    own = ((reason or message.reason) if status else "" for status, reason in zip(statuses, forces, strict=True))
    message.lateral_reason, message.longitudinal_reason, message.traction_reason = own
    return set_stamp(message, estimate.stamp_ns)


def fill_forces(message: Any, estimate: Estimate) -> Any:
    message.lateral_status = int(estimate.lateral_status)
    message.longitudinal_status = int(estimate.longitudinal_status)
    _copy(estimate, message, _FORCES)
    return set_stamp(message, estimate.stamp_ns)


def fill_traction(message: Any, estimate: Estimate) -> Any:
    message.status = int(estimate.traction_status)
    _copy(estimate, message, _TRACTION)
    return set_stamp(message, estimate.stamp_ns)


def fill_wheels(message: Any, estimate: Estimate) -> Any:
    for name in ("lateral_status", "longitudinal_status", "traction_status"):
        setattr(message, name, int(getattr(estimate, name)))
    for wheel, fields in _WHEELS.items():
        _copy(estimate, getattr(message, wheel), fields)
    return set_stamp(message, estimate.stamp_ns)


def curves_due(last: tuple[Any, Any], estimate: Estimate) -> bool:
    """The curves and the loads go out at 10 Hz, or at once if a status changes. `last` are the two last messages."""
    curves, loads = last
    changed = (estimate.grip_status, estimate.lateral_status) != (curves.status, loads.status)
    return bool(abs(estimate.stamp_ns - get_stamp(curves)) >= SECOND // 10 or changed)


def fill_curves(message: Any, estimate: Estimate) -> Any:
    message.status = int(estimate.grip_status)
    _copy(estimate, message.front, _FRONT)
    _copy(estimate, message.rear, _REAR)
    return set_stamp(message, estimate.stamp_ns)


def fill_load_sensitivity(message: Any, estimate: Estimate) -> Any:
    message.status = int(estimate.grip_status)
    _copy(estimate, message, _LOAD_SENSITIVITY)
    return set_stamp(message, estimate.stamp_ns)


def fill_axle_loads(message: Any, estimate: Estimate) -> Any:
    message.status = int(estimate.lateral_status)
    _copy(estimate, message, _AXLE_LOADS)
    return set_stamp(message, estimate.stamp_ns)


def fill_grip(message: Any, estimate: Estimate, is_prior: bool, ahead: GripAhead, pack: Callable[[Any], Any]) -> Any:
    """`pack` makes the kind of sequence that the message class wants."""
    message.status = int(estimate.grip_status)
    message.is_prior = is_prior
    message.road_grip = estimate.road_grip
    message.road_grip_std = estimate.road_grip_std
    message.lap_distance = ahead.lap_distance
    for name in GripAhead._fields[1:]:
        setattr(message, name, pack(getattr(ahead, name)))
    return set_stamp(message, estimate.stamp_ns)


def fill_mount(message: Any, mount: Mount) -> Any:
    for name, value in mount._asdict().items():
        setattr(message, name, int(value) if name == "state" else value)
    return message


def read_mount(message: Any) -> Mount:
    mount = Mount._make(getattr(message, name) for name in Mount._fields)
    return mount._replace(state=MountState(mount.state))


def fill_learned(message: Any, learned: LearnedValues, stamp_ns: int, pack: Callable[[Any], Any] = list) -> Any:
    """`pack` makes the kind of sequence that the message class wants."""
    message.names = list(learned)
    message.values = pack([known.value for known in learned.values()])
    message.stds = pack([known.std for known in learned.values()])
    return set_stamp(message, stamp_ns)


def read_learned(message: Any) -> LearnedValues:
    return dict(zip(message.names, map(Learned, message.values, message.stds), strict=False))
