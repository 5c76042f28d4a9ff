"""The one schema of a profile. Descriptions feed the ROS parameters and docs/configuration.md."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from rage_xy_ros import limits
from rage_xy_ros.errors import nearest
from rage_xy_ros.samples import BRAKES, CAR_SIGNALS, ENGINE, LOADS, SECOND, WHEEL_SPEEDS

FORMAT_VERSION = 1
REFERENCE_SIGNALS = ("vx", "vy", "yaw_rate", "fy_f", "fy_r", "fx_rl", "fx_rr")
# Vehicle figures that a profile may leave out, if it maps no signal that needs them.
UNKNOWN_AT_ZERO = ("lf_m", "mass_kg", "yaw_inertia_kgm2", "track_front_m", "track_rear_m", "wheel_radius_m")
Addition = Literal[
    "marginalisation",
    "gravity",
    "imu_lever_arm",
    "adaptive_noise",
    "wheel_odometry",
    "steering_offset",
    "tire_gating",
    "correlated_tire_error",
    "wheel_speed_differential",
    "free_split",
    "torque_balance",
]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Position = Annotated[list[Annotated[Number, Field(ge=-20, le=20)]], Field(min_length=3, max_length=3)]
Triple = Annotated[list[Number], Field(min_length=3, max_length=3)]
Pacejka = Annotated[list[Number], Field(min_length=6, max_length=6)]
Table = Annotated[list[Number], Field(min_length=2, max_length=64)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$")]


def key(about: str, default: Any = ..., **bounds: Any) -> Any:
    return Field(default, description=about, **bounds)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for name in data if isinstance(data, dict) else ():
            if name not in cls.model_fields:
                raise ValueError(f"unknown key {name}; {nearest(str(name), cls.model_fields)}")
        return data


class Input(Section):
    topic: str = key("Topic to read", pattern=r"^(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*$")
    type: str = key("Message type; offline, the bag's own is used", pattern=r"^\w+/(msg/)?\w+$")
    stamp: str = key("Path of a Time, integer ns or float s; or `arrival`", "header.stamp")
    time_offset_s: Number = key("Added to every stamp", 0.0, ge=-4e9, le=4e9)

    @property
    def time_offset_ns(self) -> int:
        return round(self.time_offset_s * SECOND)


class Signal(Input):
    field: str = key("Path of the value, such as `a.b` or `a[2]`", min_length=1)
    joint: str = key("Name of a JointState joint; `field` is then position, velocity or effort", "")
    scale: Number = key("The signal is value * scale + offset", 1.0)
    offset: Number = key("Added after scaling", 0.0)

    @model_validator(mode="after")
    def _scaled(self) -> "Signal":
        if self.scale == 0:
            raise ValueError("scale must not be 0; to drop the signal, list it under disabled")
        return self


class Imu(Input):
    accel: str = key("Path of the specific force; empty without an accelerometer", "linear_acceleration")
    gyro: str = key("Path of the angular rate", "angular_velocity", min_length=1)
    accel_scale: Triple = key("Per axis, to m/s2 forward, left, up", [1.0, 1.0, 1.0])
    gyro_scale: Triple = key("Per axis, to rad/s forward, left, up", [1.0, 1.0, 1.0])
    rpy_deg: Triple = key("Roll, pitch and yaw of the scaled axes on the car", [0.0, 0.0, 0.0])
    position_m: Position = key("Position from `vehicle.origin_m`", [0.0, 0.0, 0.0])
    tilt_rates: bool = key("Whether roll and pitch rates are measured", True)
    accel_noise_mps2: Number = key("Least noise of a sample; vibration is measured", 0.1, gt=0, le=20)
    gyro_noise_rad_s: Number = key("Least noise of a sample; vibration is measured", 0.002, gt=0, le=1)

    @model_validator(mode="after")
    def _scaled(self) -> "Imu":
        if 0 in self.accel_scale + self.gyro_scale:
            raise ValueError("accel_scale and gyro_scale must not hold 0")
        return self


class Radar(Input):
    position_m: Position = key("Position from `vehicle.origin_m`")
    yaw_deg: Number = key("Boresight, positive to the left", ge=-360, le=360)
    pitch_deg: Number = key("Boresight, positive down", 0.0, ge=-60, le=60)
    roll_deg: Number = key("About the boresight; 180 if upside down", 0.0, ge=-180, le=180)
    boresight: Literal["x", "y"] = key("The cloud's axis that points out of the sensor", "x")
    doppler_field: str = key("Cloud field with the range rate", "doppler")
    doppler_scale: Number = key("To m/s, positive when receding", 1.0)
    wrap_field: str = key("Cloud field with the Doppler wrap period in m/s", "")
    wrap_period_mps: Number = key("Doppler wrap period without such a field; 0 for none", 0.0, ge=0)
    doppler_noise_mps: Number = key("Noise of one detection", 0.1, gt=0, le=5)
    azimuth_noise_deg: Number = key("Noise of one detection", 0.2, ge=0, le=10)
    scan_noise_mps: Number = key("Velocity error common to a scan", 0.02, gt=0, le=5)
    scan_noise_deg: Number = key("Direction error common to a scan", 0.035, gt=0, le=5)
    turn_noise_m: Number = key("Velocity error per rad/s of yaw rate, for radars that track", 0.0, ge=0, le=10)
    mount_std_deg: Number = key("Uncertainty of the angles above", 1.0, gt=0, le=20)

    @model_validator(mode="after")
    def _scaled(self) -> "Radar":
        if self.doppler_scale == 0:
            raise ValueError("doppler_scale must not be 0")
        return self


class Vehicle(Section):
    lr_m: Number = key("Centre of gravity to rear axle", gt=0, le=10)
    lf_m: Number = key("Centre of gravity to front axle", 0.0, gt=0, le=10)
    mass_kg: Number = key("With fuel", 0.0, ge=1, le=50_000)
    yaw_inertia_kgm2: Number = key("About the centre of gravity", 0.0, gt=0, le=1e6)
    cog_height_m: Number = key("For load transfer", 0.0, ge=0, le=3)
    track_front_m: Number = key("Between the front wheels", 0.0, gt=0, le=4)
    track_rear_m: Number = key("Between the rear wheels", 0.0, gt=0, le=4)
    wheel_radius_m: Number = key("Starting value; learned per axle", 0.0, ge=0.02, le=1.5)
    pneumatic_trail_m: Number = key("How far behind the axles the lateral forces act", 0.0, ge=0, le=0.2)
    origin_m: Position = key("Where sensor positions are measured from, seen from the CoG", [0.0, 0.0, 0.0])
    driven_axle: Literal["front", "rear"] = key("Longitudinal forces need `rear`", "rear")
    air_density_kgm3: Number = key("For drag and downforce", 1.2, gt=0, le=2)
    drag_area_m2: Number = key("CdA", 0.0, ge=0, le=20)
    lift_area_front_m2: Number = key("ClA on the front axle, positive down", 0.0, ge=-2, le=20)
    lift_area_rear_m2: Number = key("ClA on the rear axle, positive down", 0.0, ge=-2, le=20)
    rolling_resistance: Number = key("Coefficient", 0.015, ge=0, le=0.3)

    @property
    def wheelbase_m(self) -> float:
        return self.lf_m + self.lr_m


class Tire(Section):
    initial: Pacejka = key("B, C, D, E, Sh, Sv at the start", [10.0, 1.5, 1.0, 0.0, 0.0, 0.0])
    lower: Pacejka = key("Lower bounds", [3.0, 1.1, 0.2, -2.0, -0.01, -0.1])
    upper: Pacejka = key("Upper bounds", [40.0, 2.0, 3.0, 0.9, 0.01, 0.1])

    @model_validator(mode="after")
    def _ordered(self) -> "Tire":
        if not all(a <= b <= c and a < c for a, b, c in zip(self.lower, self.initial, self.upper, strict=True)):
            raise ValueError("each initial value must lie between its lower and upper bound")
        if min(self.lower[0], self.lower[2]) <= 0 or self.lower[1] <= 1 or self.upper[3] >= 1:
            raise ValueError("lower and upper must keep B and D above 0, C above 1 and E below 1")
        return self


class Tires(Section):
    front: Tire = Tire()
    rear: Tire = Tire()


class Drivetrain(Section):
    gear_ratios: list[Positive] = key("From first gear up; gear 0 is neutral", min_length=1, max_length=16)
    final_drive: Number = key("Ratio", gt=0, le=50)
    efficiency: Number = key("Crank to axle", gt=0, le=1)
    engine_rpm: Table = key("Rising engine speeds of the two torque curves")
    full_torque_nm: Table = key("At full throttle")
    closed_torque_nm: Table = key("At closed throttle")
    throttle: Table = key("Rising throttle positions, 0 to 1", [0.0, 1.0])
    throttle_share: Table = key("Share of the way from closed to full at each", [0.0, 1.0])
    torque_lag_s: Number = key("First-order lag of the engine torque", 0.0, ge=0, le=2)
    clutch_speed_mps: Number = key("Engine braking fades from here to half of it", 0.1, gt=0, le=50)
    brake_gain_nm_pa: Number = key("Per wheel: pad friction * piston area * disc radius", gt=0, le=0.1)
    brake_bias: Number = key("Front share of the braking", ge=0, lt=1)
    wheel_inertia_front_kgm2: Number = key("Of one wheel", gt=0, le=100)
    wheel_inertia_rear_kgm2: Number = key("Of one wheel", gt=0, le=100)
    preload_nm: Number = key("Differential preload, M0", ge=0, le=10_000)
    locking_drive: Number = key("Differential epsilon when driving", ge=0, le=1)
    locking_coast: Number = key("Differential epsilon when coasting", ge=0, le=1)
    locking_slip_rad_s: Number = key("Wheel-speed difference at 76 % of full locking", 2.0, gt=0, le=100)

    @model_validator(mode="after")
    def _tables(self) -> "Drivetrain":
        for axis, *curves in (("engine_rpm", "full_torque_nm", "closed_torque_nm"), ("throttle", "throttle_share")):
            points = getattr(self, axis)
            if any(a >= b for a, b in pairwise(points)):
                raise ValueError(f"{axis} must rise")
            for curve in curves:
                if len(getattr(self, curve)) != len(points):
                    raise ValueError(f"{curve} needs one value for each of {axis}")
        return self


class Estimation(Section):
    formulation: Literal["extended", "paper"] = key("`paper` turns every addition off", "extended")
    without: list[Addition] = key("Additions to turn off singly; see the method page", [])
    window_s: Number = key("Must exceed the radars' delay", 0.15, gt=0, le=2)
    step_s: Number = key("Time between states", 0.01, ge=0.002, le=0.05)
    max_iterations: int = key("Gauss-Newton iterations per update", 3, ge=1, le=50)
    velocity_walk: Number = key("Unmodelled drift of velocity, m/s per root second", 0.01, gt=0, le=5)
    acceleration_walk: Number = key("How fast acceleration changes, m/s2 per root second", 8.0, gt=0, le=100)
    rear_slip_std_deg: Number = key("Pull of rear slip to zero with no tyre model; 0 for none", 0.0, ge=0, le=45)
    tire_error: Number = key("Error of the tyre curve at Fy/Fz = 1", 0.04, gt=0, le=1)
    ok_std_mps: Number = key("Velocity std above which the status is degraded", 0.12, gt=0)
    invalid_std_mps: Number = key("Velocity std above which the status is invalid", 1.0, gt=0)
    tire_file: str = key("Where the mhe node keeps tyre parameters; empty for nowhere", "")

    @model_validator(mode="after")
    def _consistent(self) -> "Estimation":
        if not 2 <= self.intervals <= limits.WINDOW_NODES:
            raise ValueError(f"window_s must hold 2 to {limits.WINDOW_NODES} steps of step_s")
        if self.ok_std_mps > self.invalid_std_mps:
            raise ValueError("ok_std_mps must not exceed invalid_std_mps")
        return self

    @property
    def intervals(self) -> int:
        return round(self.window_s / self.step_s)

    @property
    def step_ns(self) -> int:
        return round(self.step_s * SECOND)

    def uses(self, addition: Addition) -> bool:
        return self.formulation == "extended" and addition not in self.without


class Calibration(Section):
    enabled: bool = key("Whether mounts are learned", True)
    min_speed_mps: Number = key("Slowest driving to learn from", 4.0, gt=0, le=100)
    max_lateral_mps2: Number = key("Most lateral acceleration that counts as straight", 1.5, gt=0, le=10)
    slip_std_deg: Number = key("How much the car slips on a straight, from camber and wind", 0.15, ge=0, le=2)
    max_error_deg: Number = key("A larger error is a fault and is not learned", 25.0, gt=0, le=45)
    file: str = key("Where the calibration node keeps mounts; empty for nowhere", "")


class Reference(Section):
    position_m: Position = key("Where its velocity is measured, from the centre of gravity", [0.0, 0.0, 0.0])
    signals: dict[str, Signal] = {}


class Profile(Section):
    format_version: Literal[1] = key("Version of this file format", FORMAT_VERSION)
    vehicle: Vehicle
    imu: Imu
    radars: dict[Name, Radar] = Field(min_length=1, max_length=limits.RADARS)
    signals: dict[str, Signal] = {}
    tires: Tires = Tires()
    drivetrain: Drivetrain | None = None
    estimator: Estimation = Estimation()
    calibration: Calibration = Calibration()
    reference: Reference = Reference()

    @model_validator(mode="after")
    def _signals_can_be_used(self) -> "Profile":
        for section, mapped, known in (
            ("signals", self.signals, CAR_SIGNALS),
            ("reference.signals", self.reference.signals, REFERENCE_SIGNALS),
        ):
            for name in sorted(mapped.keys() - set(known)):
                raise ValueError(f"{section}: unknown key {name}; {nearest(name, known)}")
        body = ("lf_m", "mass_kg", "yaw_inertia_kgm2")
        wheels = ("wheel_radius_m", "lf_m", "track_front_m", "track_rear_m")
        for users, figures in ((("steering", *ENGINE, *BRAKES, *LOADS), body), (WHEEL_SPEEDS, wheels)):
            for user in (name for name in users if name in self.signals):
                for figure in (name for name in figures if not getattr(self.vehicle, name)):
                    raise ValueError(f"vehicle.{figure}: missing; signals.{user} needs it")
        return self

    def lever_arm(self, sensor: Imu | Radar) -> list[float]:
        """A sensor's position from the centre of gravity."""
        return [a + b for a, b in zip(self.vehicle.origin_m, sensor.position_m, strict=True)]

    def maps(self, *names: str) -> bool:
        return all(name in self.signals for name in names)

    @property
    def has_tire_model(self) -> bool:
        return self.maps("steering")

    @property
    def has_rear_forces(self) -> bool:
        return (
            self.drivetrain is not None
            and self.vehicle.driven_axle == "rear"
            and self.maps(*ENGINE, "wheel_rl", "wheel_rr", "brake_rl", "brake_rr")
        )

    @property
    def has_forces(self) -> bool:
        return self.has_tire_model or self.has_rear_forces
