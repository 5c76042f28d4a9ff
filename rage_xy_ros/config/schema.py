"""The one schema of a profile. Descriptions feed the ROS parameters and docs/configuration.md."""

from dataclasses import dataclass, field
from math import radians
from typing import Annotated, Literal

from rage_xy_ros.config.car import Drivetrain, Tires, Uncertainty, Vehicle
from rage_xy_ros.config.checks import Rule, key
from rage_xy_ros.config.drives import Drives
from rage_xy_ros.config.inputs import Can, Imu, Position, Radar, Signal, Velocity, VelocitySensor
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import nearest
from rage_xy_ros.core.samples import CAR_SIGNALS, DRIVETRAIN_SIGNALS, IMU_SIGNALS, LOADS, SECOND, WHEEL_SPEEDS

FORMAT_VERSION = 1
REFERENCE_SIGNALS = ("vx", "vy", "yaw_rate", "fy_f", "fy_r", "fx_rl", "fx_rr")
LAP_SIGNALS = ("counter", "x", "y", "latitude", "longitude")
FUEL = "fuel"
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
    "locked_differential",
    "free_split",
    "torque_balance",
    "learning_apart",
    "relaxation",
    "combined_slip",
    "load_sensitivity",
    "body_roll",
    "earned_weights",
    "corner_calibration",
    "sensor_errors",
    "car_errors",
]


Name = Annotated[str, Rule(pattern=r"[A-Za-z][A-Za-z0-9_]{0,39}")]


_SLIP_STDS = 5.0  # no calibration is better than the slip on a straight, so the limit must leave room for it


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
    alert_limit_mps: float = key("Protection level above which the status is degraded", 0.5, gt=0)
    alert_limit_deg: float = key("The same as an angle, at speed; 0 for 5 times `slip_std_deg`", 0.0, ge=0, le=20)
    ok_std_mps: float = key("Velocity std above which it is degraded too; 0 for none", 0.0, ge=0)
    invalid_std_mps: float = key("Velocity std above which the status is invalid", 1.0, gt=0)
    tire_file: str = key("Where the mhe node keeps tyre parameters; empty for nowhere", "")
    grip_file: str = key("The same of the grip map; one for each track", "")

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
    file: str = key("Where mounts are kept, with the estimated parameters beside them; empty for nowhere", "")


@dataclass(frozen=True, kw_only=True)
class Output:
    frame_id: str = key("Name of the frame at the centre of gravity, in every output's header", "cog", min_length=1)
    twist_frame_id: str = key("Name of another frame, with the same axes, for `twist`, `accel` and `odometry`", "")
    twist_position_m: Position = key("That frame's origin, from the centre of gravity", [0.0, 0.0, 0.0])
    twist_at_origin: bool = key("Whether that origin is `vehicle.origin_m` instead", False)
    odom_frame_id: str = key("Name of the frame that `odometry` starts in", "odom", min_length=1)
    publish_tf: bool = key("Whether the pose also goes to /tf", False)
    publish_static_tf: bool = key("Whether /tf_static gets the centre of gravity in `twist_frame_id`", False)

    def __post_init__(self) -> None:
        moved = any(self.twist_position_m) or self.twist_at_origin or self.publish_static_tf
        if moved and self.twist_frame_id in ("", self.frame_id):
            raise ValueError("twist_position_m is another point than frame_id's; name its frame in twist_frame_id")


@dataclass(frozen=True, kw_only=True)
class Nodes:
    events_executor: bool = key("Whether to use rclpy's experimental EventsExecutor, where it exists", True)


@dataclass(frozen=True, kw_only=True)
class Reference:
    position_m: Position = key("Where its velocity is measured, from the centre of gravity", [0.0, 0.0, 0.0])
    signals: dict[str, Signal] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Profile:
    format_version: Literal[1] = key("Version of this file format", FORMAT_VERSION)
    vehicle: Vehicle
    imu: Imu
    radars: dict[Name, Radar] = key("", {}, max_length=limits.RADARS)
    velocities: dict[Name, Velocity] = key("", {}, max_length=limits.VELOCITIES)
    signals: dict[str, Signal] = field(default_factory=dict)
    tires: Tires = field(default_factory=Tires)
    drivetrain: Drivetrain | None = None
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    estimator: Estimation = field(default_factory=Estimation)
    calibration: Calibration = field(default_factory=Calibration)
    output: Output = field(default_factory=Output)
    nodes: Nodes = field(default_factory=Nodes)
    reference: Reference = field(default_factory=Reference)
    laps: dict[str, Signal] = field(default_factory=dict)
    can: Can | None = None

    def __post_init__(self) -> None:
        if not (self.sensors or self.wheels()):
            raise ValueError("radars: missing; map a radar, another sensor under velocities, or wheel speeds")
        for name in self.velocities.keys() & self.radars.keys():
            raise ValueError(f"velocities.{name}: a radar has that name too; rename one")
        for section, mapped, known in (
            ("signals", self.signals, (*CAR_SIGNALS, *IMU_SIGNALS[:2], FUEL)),
            ("reference.signals", self.reference.signals, REFERENCE_SIGNALS),
            ("laps", self.laps, LAP_SIGNALS),
        ):
            for name in sorted(mapped.keys() - set(known)):
                raise ValueError(f"{section}: unknown key {name}; {nearest(name, known)}")
        for pair in (LAP_SIGNALS[1:3], LAP_SIGNALS[3:]):
            if len(self.laps.keys() & pair) == 1:
                raise ValueError(f"laps: map both {' and '.join(pair)}")
        if self.estimator.grip_file and not self.laps:
            raise ValueError(
                "estimator.grip_file: nothing would place the car on a saved map; map a position under laps"
            )
        body = ("lf_m", "mass_kg", "yaw_inertia_kgm2")
        wheels = ("wheel_radius_m", "lf_m", "track_front_m", "track_rear_m")
        of_forces = ("steering", *sorted(DRIVETRAIN_SIGNALS), *LOADS, FUEL)
        for users, values in ((of_forces, body), (WHEEL_SPEEDS, wheels)):
            for user in (name for name in users if name in self.signals):
                for value in (name for name in values if not getattr(self.vehicle, name)):
                    raise ValueError(f"vehicle.{value}: missing; signals.{user} needs it")
        scalars = [name for name in IMU_SIGNALS if name in self.signals]
        if scalars and (self.imu.accel or len(scalars) == 1):
            raise ValueError(f'signals.{scalars[0]}: map both accel_x and accel_y, and set imu.accel to ""')
        for mistake in self.drives.mistakes():
            raise ValueError(mistake)

    @property
    def sensors(self) -> dict[str, VelocitySensor]:
        """All that measure a velocity, by name. From stage two on they are treated alike."""
        return {**self.radars, **self.velocities}

    @property
    def framed_signals(self) -> dict[str, Signal]:
        """Those that go into frames. The fuel may come at any rate, and goes straight to the MHE as the laps do."""
        return {name: signal for name, signal in self.signals.items() if name != FUEL}

    @property
    def receivers(self) -> list[str]:
        """The names of the sensors that give a course."""
        return [name for name, sensor in self.velocities.items() if sensor.gives_course]

    @property
    def measures_vy(self) -> bool:
        return not all(sensor.speed_only for sensor in self.sensors.values())

    def source(self, name: str) -> str:
        """Such a sensor's name in findings, and the start of its columns and parameters."""
        return f"{(Radar if name in self.radars else Velocity).KIND}_{name}"

    def key_of(self, name: str) -> str:
        """Its section of the profile."""
        return f"{self.sensors[name].SECTION}.{name}"

    @property
    def twist_position(self) -> list[float]:
        """Where the standard outputs hold, from the centre of gravity."""
        return self.vehicle.origin_m if self.output.twist_at_origin else self.output.twist_position_m

    def lever_arm(self, sensor: Imu | VelocitySensor) -> list[float]:
        """A sensor's position from the centre of gravity."""
        return [a + b for a, b in zip(self.vehicle.origin_m, sensor.position_m, strict=True)]

    def topic_of(self, signal: str) -> str:
        if signal in self.signals:
            return self.signals[signal].topic
        return self.imu.accel_topic if signal.startswith("accel") and self.imu.accel_topic else self.imu.topic

    def alert_limit(self, speed: float) -> float:
        """In m/s."""
        angle = radians(self.estimator.alert_limit_deg or _SLIP_STDS * self.calibration.slip_std_deg)
        return max(self.estimator.alert_limit_mps, angle * speed)

    def maps(self, *names: str) -> bool:
        return all(name in self.signals for name in names)

    def wheels(self, axle: str = "") -> tuple[str, ...]:
        """The wheel speeds that it maps: all, or those of the axle `f` or `r`."""
        return tuple(name for name in WHEEL_SPEEDS if name.startswith(f"wheel_{axle}") and name in self.signals)

    @property
    def located_by(self) -> str:
        """What tells where on a lap the car is."""
        kinds = {"x": "xy", "latitude": "geodetic", "counter": "counter"}
        return next((kind for signal, kind in kinds.items() if signal in self.laps), "path")

    @property
    def learns_sensors(self) -> bool:
        return self.calibration.enabled and self.estimator.uses("sensor_errors")

    @property
    def has_accelerometer(self) -> bool:
        return bool(self.imu.accel) or self.maps("accel_x")

    @property
    def drives(self) -> Drives:
        return Drives(self.vehicle, self.drivetrain, self.signals)

    @property
    def has_tracks(self) -> bool:
        return bool(self.vehicle.track_front_m and self.vehicle.track_rear_m)

    @property
    def has_tire_model(self) -> bool:
        return self.maps("steering")

    @property
    def has_drive_forces(self) -> bool:
        """Whether it gives each wheel's longitudinal force."""
        return not self.drives.missing

    @property
    def has_forces(self) -> bool:
        return self.has_tire_model or self.has_drive_forces
