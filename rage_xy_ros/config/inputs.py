"""The sections of a profile that say where each sensor is and how it is read."""

from dataclasses import dataclass
from math import radians
from typing import Annotated, ClassVar, Literal

from rage_xy_ros.config.checks import Rule, key
from rage_xy_ros.core import limits
from rage_xy_ros.core.samples import SECOND, SharedNoise

TOPIC = r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*"
TYPE = r"\w+/(msg/)?\w+"
ITSELF = "."  # as a path
NO_LEAST = -1000.0  # below any strength, even in dB
Position = Annotated[list[Annotated[float, Rule(ge=-20, le=20)]], Rule(min_length=3, max_length=3)]
Periods = list[Annotated[float, Rule(gt=0)]]
View = Annotated[list[Annotated[float, Rule(ge=-180, le=180)]], Rule(min_length=2, max_length=2)]
Triple = Annotated[list[float], Rule(min_length=3, max_length=3)]
Vector = str | Annotated[list[str], Rule(min_length=3, max_length=3)]  # one path to all three axes, or one to each


@dataclass(frozen=True, kw_only=True)
class Input:
    topic: str = key("Topic to read; empty for the channels of a log or a DBC", "", pattern=f"({TOPIC})?")
    type: str = key("Message type; offline, the bag's own is used", "", pattern=f"({TYPE})?")
    stamp: str = key("Path of a Time, integer ns or float s; or `arrival`", "header.stamp")
    time_offset_s: float = key("Added to every stamp", 0.0, ge=-4e9, le=4e9)
    qos_reliability: Literal["best_effort", "reliable"] = key("`best_effort` connects to any publisher", "best_effort")
    qos_durability: Literal["volatile", "transient_local"] = key("`volatile` connects to any publisher", "volatile")
    qos_depth: int = key("Messages that may wait", limits.QUEUE_DEPTH, ge=1, le=limits.WAITING_SAMPLES)

    def __post_init__(self) -> None:
        if bool(self.topic) != bool(self.type):
            raise ValueError(f"{'type' if self.topic else 'topic'} is missing; add it")

    @property
    def time_offset_ns(self) -> int:
        return round(self.time_offset_s * SECOND)


@dataclass(frozen=True, kw_only=True)
class Signal(Input):
    field: str = key("Path of the value, such as `a.b` or `a[2]`", min_length=1)
    joint: str = key("Name of a JointState joint; `field` is then position, velocity or effort", "")
    scale: float = key("The signal is value * scale + offset", 1.0)
    offset: float = key("Added after scaling", 0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale == 0:
            raise ValueError("scale must not be 0; to drop the signal, list it under disabled")


@dataclass(frozen=True, kw_only=True)
class Imu(Input):
    accel: Vector = key("Path of the specific force; empty without an accelerometer", "linear_acceleration")
    accel_topic: str = key(
        "Where the accelerometer has a topic of its own, of the same type", "", pattern=f"({TOPIC})?"
    )
    gravity_removed: bool = key("Whether the driver has taken gravity out of the specific force", False)
    gyro: Vector = key("Path of the angular rate, or of the yaw rate alone", "angular_velocity", min_length=1)
    accel_scale: Triple = key("Per axis, to m/s2 forward, left, up", [1.0, 1.0, 1.0])
    gyro_scale: Triple = key("Per axis, to rad/s forward, left, up", [1.0, 1.0, 1.0])
    gyro_offset: Triple = key("Per axis, in rad/s, added after scaling; a small bias is learned", [0.0, 0.0, 0.0])
    rpy_deg: Triple = key("Roll, pitch and yaw of the scaled axes on the car", [0.0, 0.0, 0.0])
    position_m: Position = key("Position from `vehicle.origin_m`", [0.0, 0.0, 0.0])
    tilt_rates: bool = key("Whether roll and pitch rates are measured", True)
    accel_noise_mps2: float = key("Least noise of a sample; vibration is measured", 0.1, gt=0, le=20)
    gyro_noise_rad_s: float = key("Least noise of a sample; vibration is measured", 0.002, gt=0, le=1)
    mount_std_deg: float = key("Uncertainty of `rpy_deg`; 0 to learn none", 1.0, ge=0, le=4)
    gain_std: float = key("Uncertainty of the scales, as a share; 0 to learn none", 0.01, ge=0, le=0.05)
    gyro_delay_s: float = key("By how much the gyros' values lag the accelerometer's", 0.0, ge=-0.3, le=0.3)
    gyro_delay_std_s: float = key("Its uncertainty; 0 to learn none", 0.03, ge=0, le=0.1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 in self.accel_scale + self.gyro_scale:
            raise ValueError("accel_scale and gyro_scale must not hold 0")

    @property
    def reads_accel_apart(self) -> bool:
        """A log's channels each have a clock of their own."""
        return bool(self.accel) and (not self.topic or self.accel_topic not in ("", self.topic))

    @property
    def follows_gravity(self) -> bool:
        """Whether the tilt gyros tell how gravity's share of the accelerometer's reading changes."""
        return self.tilt_rates and not self.gravity_removed


@dataclass(frozen=True, kw_only=True)
class Radar(Input):
    SECTION: ClassVar = "radars"
    KIND: ClassVar = "radar"
    PREFIX: ClassVar = "doppler_"  # of its keys `scale`, `gain` and `gain_std`
    speed_only: ClassVar = False
    gives_course: ClassVar = False

    topic: str = key("Topic to read", pattern=TOPIC)
    type: str = key("Message type; offline, the bag's own is used", pattern=TYPE)
    position_m: Position = key("Position from `vehicle.origin_m`")
    yaw_deg: float = key("Boresight, positive to the left", ge=-360, le=360)
    pitch_deg: float = key("Boresight, positive down", 0.0, ge=-60, le=60)
    roll_deg: float = key("About the boresight; 180 if upside down", 0.0, ge=-180, le=180)
    boresight: Literal["x", "y"] = key("The cloud's axis that points out of the sensor", "x")
    detections: str = key("Path of the array of detections; `.` for the message itself; empty for a cloud", "")
    id_field: str = key("Where a message is one detection: its number within the scan", "")
    x_field: str = key("Of a Cartesian position", "x", min_length=1)
    y_field: str = key("Of a Cartesian position", "y", min_length=1)
    z_field: str = key("Of a Cartesian position, unless the radar is planar", "z")
    range_field: str = key("Of a polar position, in place of those", "")
    azimuth_field: str = key("Of a polar position", "")
    elevation_field: str = key("Of a polar position, unless the radar is planar", "")
    range_scale: float = key("Of a range or a position, to m", 1.0, gt=0)
    azimuth_scale: float = key("To rad, positive to the left", 1.0)
    elevation_scale: float = key("To rad, positive up", 1.0)
    doppler_field: str = key("The range rate; or the relative velocity along x", "doppler")
    doppler_y_field: str = key("In that case, the relative velocity along y", "")
    doppler_scale: float = key("To m/s, positive when receding", 1.0)
    wrap_field: str = key("The Doppler wrap period in m/s, on each detection or on their message", "")
    wrap_period_mps: float = key("Doppler wrap period without such a field; 0 for none", 0.0, ge=0)
    wrap_periods_mps: Periods = key("In its place, the periods of a radar that changes between them", [], max_length=4)
    valid_field: str = key("Says whether a detection counts", "")
    valid_values: list[float] = key("Its values for one that does; empty for any but 0", [])
    strength_field: str = key("Empty for the first of snr, power, amplitude, intensity and rcs that there is", "")
    min_strength: float = key("Weaker detections are left out", NO_LEAST)
    confidence_field: str = key("The radar's own confidence in a detection", "")
    min_confidence: float = key("Detections with less are left out", 0.0)
    min_range_m: float = key("Nearer points are left out; 0 for the car's own length", 0.0, ge=0)
    max_range_m: float = key("Further points are left out; 0 for none", 0.0, ge=0)
    azimuth_range_deg: View = key("The field of view that is used, from right to left", [-180.0, 180.0])
    doppler_noise_mps: float = key("Noise of one detection", 0.1, gt=0, le=5)
    azimuth_noise_deg: float = key("Noise of one detection", 0.2, ge=0, le=10)
    scan_noise_mps: float = key("Velocity error common to a scan", 0.02, gt=0, le=5)
    scan_noise_deg: float = key("Direction error common to a scan", 0.035, gt=0, le=5)
    turn_noise_m: float = key("Velocity error per rad/s of yaw rate, for radars that track", 0.0, ge=0, le=10)
    mount_std_deg: float = key("Uncertainty of the angles above", 1.0, gt=0, le=20)
    delay_std_s: float = key("Uncertainty of the stamps against the IMU's; 0 to learn none", 0.03, ge=0, le=0.1)
    doppler_gain: float = key("What it reads of a true speed, after de-aliasing", 1.0, ge=0.9, le=1.1)
    doppler_gain_std: float = key("Uncertainty of that against the other radars; 0 to learn none", 0.002, ge=0, le=0.01)
    bend_deg: float = key("Its cover adds this times sin(2 azimuth) to each bearing", 0.0, ge=-3, le=3)
    bend_std_deg: float = key("Uncertainty of that; 0 to learn none", 0.25, ge=0, le=1.5)
    qos_depth: int = key("Clouds that may wait", limits.CLOUD_QUEUE_DEPTH, ge=1, le=limits.WAITING_SCANS)

    def __post_init__(self) -> None:
        if self.doppler_scale == 0:
            raise ValueError("doppler_scale must not be 0")
        if bool(self.range_field) != bool(self.azimuth_field) or not self.azimuth_scale:
            raise ValueError("a polar position needs range_field, azimuth_field and an azimuth_scale that is not 0")
        if self.min_confidence and not self.confidence_field:
            raise ValueError("min_confidence needs confidence_field")
        if self.azimuth_range_deg[0] >= self.azimuth_range_deg[1] or 0 < self.max_range_m <= self.min_range_m:
            raise ValueError("azimuth_range_deg and the ranges must go from the least to the most")

    @property
    def scale(self) -> float:
        return self.doppler_scale

    @property
    def gain(self) -> float:
        return self.doppler_gain

    @property
    def gain_std(self) -> float:
        return self.doppler_gain_std

    @property
    def shared_noise(self) -> SharedNoise:
        return SharedNoise(self.scan_noise_mps, radians(self.scan_noise_deg), self.turn_noise_m)


@dataclass(frozen=True, kw_only=True)
class Velocity(Input):
    """A sensor that gives its own velocity over the ground, such as a GNSS/INS or an optical one."""

    SECTION: ClassVar = "velocities"
    KIND: ClassVar = "velocity"
    PREFIX: ClassVar = ""
    pitch_deg: ClassVar = 0.0
    shared_noise: ClassVar = SharedNoise(scan_mps=0.005, scan_rad=radians(0.01))  # the body's flex

    position_m: Position = key("Where its velocity holds, from `vehicle.origin_m`")
    yaw_deg: float = key("Of its x axis, positive to the left", 0.0, ge=-360, le=360)
    roll_deg: float = key("180 if its y axis points to the right", 0.0, ge=-180, le=180)
    vx_field: str = key("Path of the forward velocity; empty for a standard message's", "")
    vy_field: str = key("Path of the sideways velocity", "")
    speed_field: str = key("In their place, the path of the speed alone", "")
    course_field: str = key("Beside that, the direction of travel, in degrees clockwise from north", "")
    axes: Literal["car", "enu", "ned"] = key("Of vx and vy: the sensor's own, east and north, or north and east", "car")
    heading_field: str = key("Where two antennas give it: of its x axis, in degrees clockwise from north", "")
    heading_noise_deg: float = key("Noise of that heading", 0.1, gt=0, le=5)
    scale: float = key("To m/s", 1.0)
    covariance_field: str = key("Path of a square covariance that starts with vx and vy, or of one variance", "")
    valid_field: str = key("Says whether a measurement counts", "")
    valid_values: list[float] = key("Its values for one that does; empty for any but 0", [])
    noise_mps: float = key("Least noise of a measurement", 0.03, gt=0, le=5)
    mount_std_deg: float = key("Uncertainty of `yaw_deg`", 1.0, gt=0, le=20)
    delay_std_s: float = key("Uncertainty of the stamps against the IMU's; 0 to learn none", 0.03, ge=0, le=0.1)
    gain: float = key("What it reads of a true speed", 1.0, ge=0.9, le=1.1)
    gain_std: float = key("Uncertainty of that; 0 to learn none", 0.002, ge=0, le=0.03)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if bool(self.vx_field) != bool(self.vy_field) or (self.vx_field and self.speed_field):
            raise ValueError("give both vx_field and vy_field, or speed_field alone")
        if not (self.topic or self.vx_field or self.speed_field):
            raise ValueError("give a topic and a type, or name channels under speed_field, or vx_field and vy_field")
        if self.course_field and not self.speed_field:
            raise ValueError("course_field needs speed_field")
        if self.heading_field and not self.is_over_a_map:
            raise ValueError("heading_field needs course_field, or axes enu or ned")

    @property
    def is_over_a_map(self) -> bool:
        """Whether it measures a direction against north."""
        return bool(self.course_field) if self.speed_field else self.axes != "car"

    @property
    def gives_course(self) -> bool:
        """With a measured heading, it gives vx and vy instead."""
        return self.is_over_a_map and not self.heading_field

    @property
    def speed_only(self) -> bool:
        """Whether it gives no direction on the car."""
        return (bool(self.speed_field) or self.is_over_a_map) and not self.heading_field


@dataclass(frozen=True, kw_only=True)
class Can(Input):
    """Where the inputs that have no topic get their channels, live or in a bag."""

    topic: str = key("Of the CAN frames; offline, empty for all that carry any", "", pattern=f"({TOPIC})?")
    type: str = key("With the fields `id`, `dlc` and `data`", "can_msgs/msg/Frame", pattern=TYPE)
    dbc: str = key("The DBC file that names the frames' signals; `--dbc` overrides it", "")
    qos_depth: int = key("Frames that may wait", limits.CAN_QUEUE_DEPTH, ge=1, le=limits.WAITING_SAMPLES)

    def __post_init__(self) -> None:
        """Its topic may be left out."""


VelocitySensor = Radar | Velocity
