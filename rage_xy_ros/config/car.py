"""The sections of a profile that describe the car, and how well it is known."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf
from typing import Annotated, Any, Literal

from rage_xy_ros.config.checks import Rule, is_unknown, key
from rage_xy_ros.config.inputs import Position
from rage_xy_ros.core.samples import Learned

Positive = Annotated[float, Rule(gt=0)]
Pacejka = Annotated[list[float], Rule(min_length=6, max_length=6)]
SET_NAME = r"[A-Za-z0-9_-]{0,40}"  # it becomes part of a file's name
Table = Annotated[list[float], Rule(min_length=2, max_length=64)]

# What a key that is left out is taken to be, with a deviation that spans a saloon and a formula car.
_LEFT_OUT = -inf
_HEIGHT = Learned(0.14, 0.04)  # share of the wheelbase
_AREAS_M2 = {
    "drag_area_m2": Learned(1.0, 0.4),
    "lift_area_front_m2": Learned(0.9, 0.9),
    "lift_area_rear_m2": Learned(1.1, 1.1),
}
_FULL_SIZE_M = 1.5  # a Formula Student car's wheelbase. Its wings are as large as any; a model's areas shrink with it
_SET_UP = {"load_transfer_front": Learned(0.52, 0.08), "ackermann": Learned(0.5, 0.35)}  # shares, whatever its size
ASSUMED = ("cog_height_m", *_AREAS_M2, *_SET_UP)
Differential = Literal["limited_slip", "open", "spool"]


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    lr_m: float = key("Centre of gravity to rear axle", gt=0, le=10)
    lf_m: float = key("Centre of gravity to front axle", 0.0, gt=0, le=10)
    mass_kg: float = key("With fuel", 0.0, ge=1, le=50_000)
    fuel_kg: float = key("The fuel in that mass; else the first reading of `signals.fuel`", _LEFT_OUT, ge=0, le=5000)
    yaw_inertia_kgm2: float = key("About the centre of gravity", 0.0, gt=0, le=1e6)
    cog_height_m: float = key("Above the road, for load transfer", _LEFT_OUT, ge=0, le=3)
    track_front_m: float = key("Between the front wheels", 0.0, gt=0, le=4)
    track_rear_m: float = key("Between the rear wheels", 0.0, gt=0, le=4)
    load_transfer_front: float = key("The front axle's share of the lateral load transfer", _LEFT_OUT, ge=0, le=1)
    ackermann: float = key("0 for parallel steering, 1 for wheels that turn about one point", _LEFT_OUT, ge=0, le=1)
    wheel_radius_m: float = key("Starting value; learned per axle", 0.0, ge=0.02, le=1.5)
    tire_growth: float = key("Share by which the wheels' radius has grown at 70 m/s", 0.0, ge=-0.05, le=0.1)
    pneumatic_trail_m: float = key("How far behind the axles the lateral forces act", 0.0, ge=0, le=0.2)
    origin_m: Position = key("Where sensor positions are measured from, seen from the CoG", [0.0, 0.0, 0.0])
    driven_axle: Literal["front", "rear", "all"] = key("`front`, `rear` or `all`", "rear")
    air_density_kgm3: float = key("For drag and downforce", 1.2, gt=0, le=2)
    drag_area_m2: float = key("CdA: the drag coefficient times the frontal area", _LEFT_OUT, ge=0, le=20)
    lift_area_front_m2: float = key("ClA on the front axle, positive down", _LEFT_OUT, ge=-2, le=20)
    lift_area_rear_m2: float = key("ClA on the rear axle, positive down", _LEFT_OUT, ge=-2, le=20)
    rolling_resistance: float = key("Coefficient", 0.015, ge=0, le=0.3)

    @property
    def wheelbase_m(self) -> float:
        return self.lf_m + self.lr_m

    @property
    def length_m(self) -> float:
        """The car's size, for rules that scale with it: the wheelbase, or a guess at it."""
        return self.wheelbase_m if self.lf_m else 2 * self.lr_m

    @property
    def driven(self) -> str:
        """The driven axles, by their letters."""
        return "fr" if self.driven_axle == "all" else self.driven_axle[0]

    @property
    def undriven(self) -> str:
        return "fr".replace(self.driven, "")

    def track(self, axle: str) -> float:
        return self.track_front_m if axle == "f" else self.track_rear_m

    def assumption(self, name: str) -> Learned | None:
        """For a key of ASSUMED; None if the profile gives it."""
        if not is_unknown(self, name):
            return None
        if name in _SET_UP:
            return _SET_UP[name]
        if name in _AREAS_M2:
            usual = _AREAS_M2[name]
            size = min(self.length_m / _FULL_SIZE_M, 1.0) ** 2
        else:
            usual = _HEIGHT
            size = self.length_m
        return Learned(usual.value * size, usual.std * size)

    def assumed(self) -> "Vehicle":
        """The car that the models take."""
        values: dict[str, Any] = {name: prior.value for name in ASSUMED if (prior := self.assumption(name))}
        return replace(self, **values)


@dataclass(frozen=True, kw_only=True)
class Tire:
    initial: Pacejka = key("B, C, D, E, Sh, Sv at the start", [10.0, 1.5, 1.0, 0.0, 0.0, 0.0])
    lower: Pacejka = key("Lower bounds", [3.0, 1.1, 0.2, -2.0, -0.01, -0.1])
    upper: Pacejka = key("Upper bounds", [40.0, 2.0, 3.0, 0.9, 0.01, 0.1])
    load_sensitivity: float = key("At the start: share of peak grip lost per share of load", 0.1, ge=-0.3, le=1)
    stiffness_sensitivity: float = key("The same of the curve's slope", 0.25, ge=-0.3, le=1)

    def __post_init__(self) -> None:
        if not all(a <= b <= c and a < c for a, b, c in zip(self.lower, self.initial, self.upper, strict=True)):
            raise ValueError("each initial value must lie between its lower and upper bound")
        if min(self.lower[0], self.lower[2]) <= 0 or self.lower[1] <= 1 or self.upper[3] >= 1:
            raise ValueError("lower and upper must keep B and D above 0, C above 1 and E below 1")


@dataclass(frozen=True, kw_only=True)
class Tires:
    front: Tire = field(default_factory=Tire)
    rear: Tire = field(default_factory=Tire)
    set: str = key("The name of the set that is on the car", "", pattern=SET_NAME)


@dataclass(frozen=True, kw_only=True)
class Drivetrain:
    gear_ratios: list[Positive] = key(
        "An engine's, from first gear up; gear 0 is neutral", [], min_length=1, max_length=16
    )
    final_drive: float = key("Ratio; a motor has no other", gt=0, le=50)
    efficiency: float = key("From the crank or a motor's shaft to the wheels", gt=0, le=1)
    drive_bias: float = key("Front share of the torque of an engine that drives both axles", -1.0, ge=0, le=1)
    engine_rpm: Table = key("Rising engine speeds of the two torque curves", [])
    full_torque_nm: Table = key("At full throttle", [])
    closed_torque_nm: Table = key("At closed throttle", [])
    throttle: Table = key("Rising throttle positions, 0 to 1", [0.0, 1.0])
    throttle_share: Table = key("Share of the way from closed to full at each", [0.0, 1.0])
    torque_lag_s: float = key("First-order lag of the engine torque", 0.0, ge=0, le=2)
    clutch_speed_mps: float = key("Engine braking fades from here to half of it", 0.1, gt=0, le=50)
    brake_gain_nm_pa: float = key("Per wheel: pad friction * piston area * disc radius", gt=0, le=0.1)
    brake_gain_rear_nm_pa: float = key("The same of a rear wheel, where it differs; 0 if not", 0.0, ge=0, le=0.1)
    brake_bias: float = key("Front share of the braking", ge=0, lt=1)
    wheel_inertia_front_kgm2: float = key("Of one wheel", gt=0, le=100)
    wheel_inertia_rear_kgm2: float = key("Of one wheel", gt=0, le=100)
    differential: Differential = key("Only `limited_slip` uses the four values below", "limited_slip")
    differential_front: Literal["", Differential] = key("That of the front axle, where it differs", "")
    preload_nm: float = key("Differential preload, M0", -1.0, ge=0, le=10_000)
    locking_drive: float = key("Differential epsilon when driving", -1.0, ge=0, le=1)
    locking_coast: float = key("Differential epsilon when coasting", -1.0, ge=0, le=1)
    locking_slip_rad_s: float = key("Wheel-speed difference at 76 % of full locking", 2.0, gt=0, le=100)

    def __post_init__(self) -> None:
        for axis, *curves in (("engine_rpm", "full_torque_nm", "closed_torque_nm"), ("throttle", "throttle_share")):
            points = getattr(self, axis)
            if any(a >= b for a, b in pairwise(points)):
                raise ValueError(f"{axis} must rise")
            for curve in curves:
                if len(getattr(self, curve)) != len(points):
                    raise ValueError(f"{curve} needs one value for each of {axis}")

    def brake_gain(self, axle: str) -> float:
        """Of a wheel of the axle `f` or `r`."""
        return (axle == "r") * self.brake_gain_rear_nm_pa or self.brake_gain_nm_pa

    def brake_share(self, axle: str) -> float:
        return self.brake_bias if axle == "f" else 1 - self.brake_bias

    def wheel_inertia(self, axle: str) -> float:
        return self.wheel_inertia_front_kgm2 if axle == "f" else self.wheel_inertia_rear_kgm2


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    signals_delay_s: float = key("Of the signals' stamps against the IMU's", 0.015, ge=0, le=0.07)
    steering_gain: float = key("Of the steering's scale, as a share", 0.1, ge=0, le=0.3)
    steering_offset_deg: float = key("Of the steering's zero, at the road wheel", 2.0, ge=0, le=8)
    engine: float = key("Of the full-throttle torque or the motors' torques, as a share", 0.2, ge=0, le=0.5)
    brakes: float = key("Of the brakes' gain, as a share", 0.15, ge=0, le=0.5)
    drag: float = key("Of the drag area, as a share", 0.15, ge=0, le=1)
    downforce: float = key("Of the lift areas, as a share; learned from load cells", 0.25, ge=0, le=1)
    tire_growth: float = key("Of `vehicle.tire_growth`", 0.008, ge=0, le=0.04)
    mass: float = key("Of the mass with its fuel, as a share", 0.02, ge=0, le=0.5)
    centre_of_gravity: float = key("Of its place, as a share of the wheelbase", 0.007, ge=0, le=0.2)
    yaw_inertia: float = key("Of the yaw inertia, as a share; not learned", 0.15, ge=0, le=1)
    differential: float = key("Of the torque that it moves, as a share; not learned", 0.25, ge=0, le=2)
    shared_doppler_gain: float = key("Of the mean of all radars' gains; not learned", 0.0012, ge=0, le=0.05)
