"""The one schema of a profile. Descriptions feed the ROS parameters and docs/configuration.md."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Literal

from rage_xy_ros.config.checks import Rule, key
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import nearest
from rage_xy_ros.core.samples import CAR_SIGNALS, DRIVETRAIN_SIGNALS, ENGINE, IMU_SIGNALS, LOADS, SECOND, WHEEL_SPEEDS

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
    "learning_apart",
    "relaxation",
    "combined_slip",
    "body_roll",
    "earned_weights",
    "corner_calibration",
    "sensor_errors",
    "car_errors",
]


_TOPIC = r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*"
Positive = Annotated[float, Rule(gt=0)]
Position = Annotated[list[Annotated[float, Rule(ge=-20, le=20)]], Rule(min_length=3, max_length=3)]
Triple = Annotated[list[float], Rule(min_length=3, max_length=3)]
Pacejka = Annotated[list[float], Rule(min_length=6, max_length=6)]
Table = Annotated[list[float], Rule(min_length=2, max_length=64)]
Name = Annotated[str, Rule(pattern=r"[A-Za-z][A-Za-z0-9_]{0,39}")]


@dataclass(frozen=True, kw_only=True)
class Input:
    topic: str = key("Topic to read", pattern=_TOPIC)
    type: str = key("Message type; offline, the bag's own is used", pattern=r"\w+/(msg/)?\w+")
    stamp: str = key("Path of a Time, integer ns or float s; or `arrival`", "header.stamp")
    time_offset_s: float = key("Added to every stamp", 0.0, ge=-4e9, le=4e9)
    qos_reliability: Literal["best_effort", "reliable"] = key("`best_effort` connects to any publisher", "best_effort")
    qos_durability: Literal["volatile", "transient_local"] = key("`volatile` connects to any publisher", "volatile")
    qos_depth: int = key("Messages that may wait", limits.QUEUE_DEPTH, ge=1, le=limits.WAITING_SAMPLES)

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
        if self.scale == 0:
            raise ValueError("scale must not be 0; to drop the signal, list it under disabled")


@dataclass(frozen=True, kw_only=True)
class Imu(Input):
    accel: str = key("Path of the specific force; empty without an accelerometer", "linear_acceleration")
    accel_topic: str = key(
        "Where the accelerometer has a topic of its own, of the same type", "", pattern=f"({_TOPIC})?"
    )
    gravity_removed: bool = key("Whether the driver has taken gravity out of the specific force", False)
    gyro: str = key("Path of the angular rate, or of the yaw rate alone", "angular_velocity", min_length=1)
    accel_scale: Triple = key("Per axis, to m/s2 forward, left, up", [1.0, 1.0, 1.0])
    gyro_scale: Triple = key("Per axis, to rad/s forward, left, up", [1.0, 1.0, 1.0])
    rpy_deg: Triple = key("Roll, pitch and yaw of the scaled axes on the car", [0.0, 0.0, 0.0])
    position_m: Position = key("Position from `vehicle.origin_m`", [0.0, 0.0, 0.0])
    tilt_rates: bool = key("Whether roll and pitch rates are measured", True)
    accel_noise_mps2: float = key("Least noise of a sample; vibration is measured", 0.1, gt=0, le=20)
    gyro_noise_rad_s: float = key("Least noise of a sample; vibration is measured", 0.002, gt=0, le=1)
    mount_std_deg: float = key("Uncertainty of `rpy_deg`; 0 to learn none", 1.0, ge=0, le=4)
    gain_std: float = key("Uncertainty of the scales, as a share; 0 to learn none", 0.01, ge=0, le=0.05)

    def __post_init__(self) -> None:
        if 0 in self.accel_scale + self.gyro_scale:
            raise ValueError("accel_scale and gyro_scale must not hold 0")

    @property
    def has_own_accel_topic(self) -> bool:
        return bool(self.accel) and self.accel_topic not in ("", self.topic)

    @property
    def follows_gravity(self) -> bool:
        """Whether the tilt gyros tell how gravity's share of the accelerometer's reading changes."""
        return self.tilt_rates and not self.gravity_removed


@dataclass(frozen=True, kw_only=True)
class Radar(Input):
    position_m: Position = key("Position from `vehicle.origin_m`")
    yaw_deg: float = key("Boresight, positive to the left", ge=-360, le=360)
    pitch_deg: float = key("Boresight, positive down", 0.0, ge=-60, le=60)
    roll_deg: float = key("About the boresight; 180 if upside down", 0.0, ge=-180, le=180)
    boresight: Literal["x", "y"] = key("The cloud's axis that points out of the sensor", "x")
    doppler_field: str = key("Cloud field with the range rate", "doppler")
    doppler_scale: float = key("To m/s, positive when receding", 1.0)
    wrap_field: str = key("Cloud field with the Doppler wrap period in m/s", "")
    wrap_period_mps: float = key("Doppler wrap period without such a field; 0 for none", 0.0, ge=0)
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


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    lr_m: float = key("Centre of gravity to rear axle", gt=0, le=10)
    lf_m: float = key("Centre of gravity to front axle", 0.0, gt=0, le=10)
    mass_kg: float = key("With fuel", 0.0, ge=1, le=50_000)
    yaw_inertia_kgm2: float = key("About the centre of gravity", 0.0, gt=0, le=1e6)
    cog_height_m: float = key("For load transfer", 0.0, ge=0, le=3)
    track_front_m: float = key("Between the front wheels", 0.0, gt=0, le=4)
    track_rear_m: float = key("Between the rear wheels", 0.0, gt=0, le=4)
    wheel_radius_m: float = key("Starting value; learned per axle", 0.0, ge=0.02, le=1.5)
    tire_growth: float = key("Share by which the wheels' radius has grown at 70 m/s", 0.0, ge=-0.05, le=0.1)
    pneumatic_trail_m: float = key("How far behind the axles the lateral forces act", 0.0, ge=0, le=0.2)
    origin_m: Position = key("Where sensor positions are measured from, seen from the CoG", [0.0, 0.0, 0.0])
    driven_axle: Literal["front", "rear", "all"] = key("Longitudinal forces need `rear`", "rear")
    air_density_kgm3: float = key("For drag and downforce", 1.2, gt=0, le=2)
    drag_area_m2: float = key("CdA", 0.0, ge=0, le=20)
    lift_area_front_m2: float = key("ClA on the front axle, positive down", 0.0, ge=-2, le=20)
    lift_area_rear_m2: float = key("ClA on the rear axle, positive down", 0.0, ge=-2, le=20)
    rolling_resistance: float = key("Coefficient", 0.015, ge=0, le=0.3)

    @property
    def wheelbase_m(self) -> float:
        return self.lf_m + self.lr_m

    @property
    def length_m(self) -> float:
        """The car's size, for rules that scale with it: the wheelbase, or a guess at it."""
        return self.wheelbase_m if self.lf_m else 2 * self.lr_m


@dataclass(frozen=True, kw_only=True)
class Tire:
    initial: Pacejka = key("B, C, D, E, Sh, Sv at the start", [10.0, 1.5, 1.0, 0.0, 0.0, 0.0])
    lower: Pacejka = key("Lower bounds", [3.0, 1.1, 0.2, -2.0, -0.01, -0.1])
    upper: Pacejka = key("Upper bounds", [40.0, 2.0, 3.0, 0.9, 0.01, 0.1])

    def __post_init__(self) -> None:
        if not all(a <= b <= c and a < c for a, b, c in zip(self.lower, self.initial, self.upper, strict=True)):
            raise ValueError("each initial value must lie between its lower and upper bound")
        if min(self.lower[0], self.lower[2]) <= 0 or self.lower[1] <= 1 or self.upper[3] >= 1:
            raise ValueError("lower and upper must keep B and D above 0, C above 1 and E below 1")


@dataclass(frozen=True, kw_only=True)
class Tires:
    front: Tire = field(default_factory=Tire)
    rear: Tire = field(default_factory=Tire)


@dataclass(frozen=True, kw_only=True)
class Drivetrain:
    gear_ratios: list[Positive] = key("From first gear up; gear 0 is neutral", min_length=1, max_length=16)
    final_drive: float = key("Ratio", gt=0, le=50)
    efficiency: float = key("Crank to axle", gt=0, le=1)
    engine_rpm: Table = key("Rising engine speeds of the two torque curves", [])
    full_torque_nm: Table = key("At full throttle", [])
    closed_torque_nm: Table = key("At closed throttle", [])
    throttle: Table = key("Rising throttle positions, 0 to 1", [0.0, 1.0])
    throttle_share: Table = key("Share of the way from closed to full at each", [0.0, 1.0])
    torque_lag_s: float = key("First-order lag of the engine torque", 0.0, ge=0, le=2)
    clutch_speed_mps: float = key("Engine braking fades from here to half of it", 0.1, gt=0, le=50)
    brake_gain_nm_pa: float = key("Per wheel: pad friction * piston area * disc radius", gt=0, le=0.1)
    brake_bias: float = key("Front share of the braking", ge=0, lt=1)
    wheel_inertia_front_kgm2: float = key("Of one wheel", gt=0, le=100)
    wheel_inertia_rear_kgm2: float = key("Of one wheel", gt=0, le=100)
    preload_nm: float = key("Differential preload, M0", ge=0, le=10_000)
    locking_drive: float = key("Differential epsilon when driving", ge=0, le=1)
    locking_coast: float = key("Differential epsilon when coasting", ge=0, le=1)
    locking_slip_rad_s: float = key("Wheel-speed difference at 76 % of full locking", 2.0, gt=0, le=100)

    def __post_init__(self) -> None:
        for axis, *curves in (("engine_rpm", "full_torque_nm", "closed_torque_nm"), ("throttle", "throttle_share")):
            points = getattr(self, axis)
            if any(a >= b for a, b in pairwise(points)):
                raise ValueError(f"{axis} must rise")
            for curve in curves:
                if len(getattr(self, curve)) != len(points):
                    raise ValueError(f"{curve} needs one value for each of {axis}")


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    signals_delay_s: float = key("Of the signals' stamps against the IMU's", 0.015, ge=0, le=0.07)
    steering_gain: float = key("Of the steering's scale, as a share", 0.1, ge=0, le=0.3)
    steering_offset_deg: float = key("Of the steering's zero, at the road wheel", 2.0, ge=0, le=8)
    engine: float = key("Of the full-throttle torque, as a share", 0.2, ge=0, le=0.5)
    brakes: float = key("Of the brakes' gain, as a share", 0.15, ge=0, le=0.5)
    drag: float = key("Of the drag area, as a share", 0.15, ge=0, le=1)
    downforce: float = key("Of the lift areas, as a share; learned from load cells", 0.25, ge=0, le=1)
    tire_growth: float = key("Of `vehicle.tire_growth`", 0.008, ge=0, le=0.04)
    mass: float = key("Of the mass with its fuel, as a share; not learned", 0.02, ge=0, le=0.5)
    centre_of_gravity: float = key("Of its place, as a share of the wheelbase; not learned", 0.007, ge=0, le=0.2)
    yaw_inertia: float = key("Of the yaw inertia, as a share; not learned", 0.15, ge=0, le=1)
    differential: float = key("Of the torque that it moves, as a share; not learned", 0.25, ge=0, le=2)
    shared_doppler_gain: float = key("Of the mean of all radars' gains; not learned", 0.0012, ge=0, le=0.05)


@dataclass(frozen=True, kw_only=True)
class Estimation:
    formulation: Literal["extended", "paper"] = key("`paper` turns every addition off", "extended")
    without: list[Addition] = key("Additions to turn off singly; see the method page", [])
    window_s: float = key("Must exceed the radars' delay", 0.15, gt=0, le=2)
    step_s: float = key("Time between states", 0.01, ge=0.002, le=0.05)
    max_iterations: int = key("Gauss-Newton iterations per update", 3, ge=1, le=50)
    velocity_walk: float = key("Unmodelled drift of velocity, m/s per root second", 0.01, gt=0, le=5)
    acceleration_walk: float = key("How fast acceleration changes, m/s2 per root second", 8.0, gt=0, le=100)
    rear_slip_std_deg: float = key("Pull of rear slip to zero with no tyre model; 0 for none", 0.0, ge=0, le=45)
    tire_error: float = key("Error of the tyre curve at Fy/Fz = 1", 0.04, gt=0, le=1)
    ok_std_mps: float = key("Velocity std above which the status is degraded", 0.12, gt=0)
    invalid_std_mps: float = key("Velocity std above which the status is invalid", 1.0, gt=0)
    tire_file: str = key("Where the mhe node keeps tyre parameters; empty for nowhere", "")

    def __post_init__(self) -> None:
        if not 2 <= self.intervals <= limits.WINDOW_NODES:
            raise ValueError(f"window_s must hold 2 to {limits.WINDOW_NODES} steps of step_s")
        if self.ok_std_mps > self.invalid_std_mps:
            raise ValueError("ok_std_mps must not exceed invalid_std_mps")

    @property
    def intervals(self) -> int:
        return round(self.window_s / self.step_s)

    @property
    def step_ns(self) -> int:
        return round(self.step_s * SECOND)

    def uses(self, addition: Addition) -> bool:
        return self.formulation == "extended" and addition not in self.without


@dataclass(frozen=True, kw_only=True)
class Calibration:
    enabled: bool = key("Whether mounts and the sensors' errors are learned", True)
    min_speed_mps: float = key("Slowest driving to learn from", 4.0, gt=0, le=100)
    max_lateral_mps2: float = key("Most lateral acceleration that counts as straight", 1.5, gt=0, le=10)
    slip_std_deg: float = key("How much the car slips on a straight, from camber and wind", 0.15, ge=0, le=2)
    max_error_deg: float = key("A larger error is a fault and is not learned", 25.0, gt=0, le=45)
    file: str = key("Where mounts are kept, with the learned figures beside them; empty for nowhere", "")


@dataclass(frozen=True, kw_only=True)
class Output:
    frame_id: str = key("Name of the frame at the centre of gravity, in every output's header", "cog", min_length=1)
    twist_frame_id: str = key("Name of another frame, with the same axes, for `twist` and `accel`", "")
    twist_position_m: Position = key("That frame's origin, from the centre of gravity", [0.0, 0.0, 0.0])

    def __post_init__(self) -> None:
        if any(self.twist_position_m) and self.twist_frame_id in ("", self.frame_id):
            raise ValueError("twist_position_m is another point than frame_id's; name its frame in twist_frame_id")


@dataclass(frozen=True, kw_only=True)
class Reference:
    position_m: Position = key("Where its velocity is measured, from the centre of gravity", [0.0, 0.0, 0.0])
    signals: dict[str, Signal] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Profile:
    format_version: Literal[1] = key("Version of this file format", FORMAT_VERSION)
    vehicle: Vehicle
    imu: Imu
    radars: dict[Name, Radar] = key("", min_length=1, max_length=limits.RADARS)
    signals: dict[str, Signal] = field(default_factory=dict)
    tires: Tires = field(default_factory=Tires)
    drivetrain: Drivetrain | None = None
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    estimator: Estimation = field(default_factory=Estimation)
    calibration: Calibration = field(default_factory=Calibration)
    output: Output = field(default_factory=Output)
    reference: Reference = field(default_factory=Reference)

    def __post_init__(self) -> None:
        for section, mapped, known in (
            ("signals", self.signals, (*CAR_SIGNALS, *IMU_SIGNALS[:2])),
            ("reference.signals", self.reference.signals, REFERENCE_SIGNALS),
        ):
            for name in sorted(mapped.keys() - set(known)):
                raise ValueError(f"{section}: unknown key {name}; {nearest(name, known)}")
        body = ("lf_m", "mass_kg", "yaw_inertia_kgm2")
        wheels = ("wheel_radius_m", "lf_m", "track_front_m", "track_rear_m")
        for users, figures in ((("steering", *sorted(DRIVETRAIN_SIGNALS), *LOADS), body), (WHEEL_SPEEDS, wheels)):
            for user in (name for name in users if name in self.signals):
                for figure in (name for name in figures if not getattr(self.vehicle, name)):
                    raise ValueError(f"vehicle.{figure}: missing; signals.{user} needs it")
        scalars = [name for name in IMU_SIGNALS if name in self.signals]
        if scalars and (self.imu.accel or len(scalars) == 1):
            raise ValueError(f'signals.{scalars[0]}: map both accel_x and accel_y, and set imu.accel to ""')
        if self.drivetrain and not (self.drivetrain.engine_rpm or self.maps("engine_torque")):
            raise ValueError("drivetrain.engine_rpm: missing; give the engine's map, or map signals.engine_torque")

    def lever_arm(self, sensor: Imu | Radar) -> list[float]:
        """A sensor's position from the centre of gravity."""
        return [a + b for a, b in zip(self.vehicle.origin_m, sensor.position_m, strict=True)]

    def topic_of(self, signal: str) -> str:
        if signal in self.signals:
            return self.signals[signal].topic
        return self.imu.accel_topic if signal.startswith("accel") and self.imu.accel_topic else self.imu.topic

    def maps(self, *names: str) -> bool:
        return all(name in self.signals for name in names)

    @property
    def learns_sensors(self) -> bool:
        return self.calibration.enabled and self.estimator.uses("sensor_errors")

    @property
    def has_accelerometer(self) -> bool:
        return bool(self.imu.accel) or self.maps("accel_x")

    @property
    def rear_force_signals(self) -> tuple[str, ...]:
        """A measured torque stands in for the engine's map, and a single ratio needs no gear."""
        geared = self.maps("gear") or self.drivetrain is None or len(self.drivetrain.gear_ratios) > 1
        engine = ("engine_torque",) if self.maps("engine_torque") else ENGINE[1:]
        return (*ENGINE[:1] * geared, *engine, "brake_rl", "brake_rr", "wheel_rl", "wheel_rr")

    @property
    def has_tire_model(self) -> bool:
        return self.maps("steering")

    @property
    def has_rear_forces(self) -> bool:
        return (
            self.drivetrain is not None and self.vehicle.driven_axle == "rear" and self.maps(*self.rear_force_signals)
        )

    @property
    def has_forces(self) -> bool:
        return self.has_tire_model or self.has_rear_forces
