"""The simulated car's drives: an engine on either axle or on both, a motor on each axle, or one on each wheel."""

from bisect import bisect
from math import inf, pi, sqrt
from typing import NamedTuple

from rage_xy_ros.tools.simulation.flaws import Flaws

GEARS = tuple(2.818 * ratio for ratio in (3.083, 2.286, 1.7647, 1.421, 1.19, 1.036))
FRONT_SHARES = {"rear": 0.0, "front": 1.0, "all": 0.35, "axle_motors": 0.35, "wheel_motors": 0.35}  # of the drive
MOTOR_JOINTS = {"axle_motors": ("front", "rear"), "wheel_motors": ("fl", "fr", "rl", "rr")}
_EFFICIENCY = 0.93
_RPM = (1500, 3000, 4000, 5000, 6000, 7000, 7500)
_FULL = (200, 357, 495, 554, 535, 481, 420)
_CLOSED = (-15, -25, -32, -40, -48, -56, -60)
_SHAFT_STIFFNESS = 20_000.0  # Nm/rad
_SHAFT_DAMPING = 300.0  # Nm s/rad
_MOTOR_RATIO = 7.0
_MOTORS_NM = 2800.0  # of all together, at the wheels
_MOTORS_W = 300e3  # of all together
_REGENERATED = 0.3  # share of the braking
_VECTORING = 5.0  # Nm on each wheel, for each m/s2 of lateral acceleration


def interpolate(x: float, points: tuple[float, ...], values: tuple[float, ...]) -> float:
    i = min(max(bisect(points, x), 1), len(points) - 1)
    share = min(max((x - points[i - 1]) / (points[i] - points[i - 1]), 0), 1)
    return values[i - 1] + share * (values[i] - values[i - 1])


class Demand(NamedTuple):
    throttle: float
    braking: float  # Nm
    ay: float
    derated: tuple[int, float]  # a motor's number, and the share of its torque that is left


class _Differential:
    def __init__(self, kind: str, locking: float) -> None:
        self._kind = kind
        self._locking = locking
        self._wound_up = 0.0

    def __call__(self, dt: float, torque: float, slip: float) -> tuple[float, float]:
        transfer = self._transfer(dt, self._locking * max(80, 0.5 * torque), slip)
        return (torque - transfer) / 2, (torque + transfer) / 2

    def _transfer(self, dt: float, friction: float, slip: float) -> float:
        """A clutch or a spool winds the shafts up, as a damped spring, until its friction lets go."""
        if self._kind == "viscous":
            return friction * slip / sqrt(slip**2 + 3)
        most = {"clutch": friction, "open": 0.0, "spool": inf}[self._kind]
        self._wound_up = min(max(self._wound_up + _SHAFT_STIFFNESS * slip * dt, -most), most)
        return min(max(self._wound_up + _SHAFT_DAMPING * slip, -most), most)


class Engine:
    """`health` is its torque over the profile's, beside the flaws."""

    def __init__(self, kind: str, differential: str, flaws: Flaws, health: float) -> None:
        self.shares = (FRONT_SHARES[kind], 1 - FRONT_SHARES[kind])
        self._flaws = flaws
        self.health = health
        self._differentials = [_Differential(differential, flaws.locking) for _ in self.shares]
        self.gear = 1
        self.rpm = float(_RPM[0])
        self.crank_torque = 0.0
        self.regenerated = 0.0  # Nm of the braking
        self.shaft_torques: list[float] = []  # as motors report them

    def factor(self, rpm: float) -> float:
        return interpolate(rpm, (_RPM[0], _RPM[-1]), self._flaws.engine)

    def torque_range(self, vx: float) -> tuple[float, float]:
        """On all wheels, with the throttle closed and open."""
        clutch = min(max((vx - 4) / 4, 0), 1)
        ratio = GEARS[self.gear - 1] * _EFFICIENCY
        full = interpolate(self.rpm, _RPM, _FULL) * self.factor(self.rpm)
        return ratio * clutch * interpolate(self.rpm, _RPM, _CLOSED), ratio * full

    def _wanted(self, vx: float, throttle: float) -> float:
        closed, full = self.torque_range(vx)
        return closed + (full - closed) * interpolate(throttle, (0, 0.33, 0.66, 1), (0, 0.5, 0.8, 1))

    def _shaft_rpm(self, omega: list[float]) -> float:
        return (self.shares[0] * (omega[0] + omega[1]) + self.shares[1] * (omega[2] + omega[3])) * 15 / pi

    def step(self, dt: float, demand: Demand, vx: float, omega: list[float]) -> list[float]:
        """Each wheel's torque."""
        axle_rpm = self._shaft_rpm(omega)
        if axle_rpm * GEARS[self.gear - 1] > 6900 and self.gear < len(GEARS):
            self.gear += 1
        elif self.gear > 1 and axle_rpm * GEARS[self.gear - 2] < 6000:
            self.gear -= 1
        self.rpm = max(axle_rpm * GEARS[self.gear - 1], _RPM[0])
        wanted = self._wanted(vx, demand.throttle)
        self.crank_torque += dt / 0.025 * (wanted / GEARS[self.gear - 1] - self.crank_torque)
        torque = self.crank_torque * GEARS[self.gear - 1] * self.health
        return self._through_differentials(dt, [share * torque for share in self.shares], omega)

    def _through_differentials(self, dt: float, axles: list[float], omega: list[float]) -> list[float]:
        wheels: list[float] = []
        for axle, (torque, differential) in enumerate(zip(axles, self._differentials, strict=True)):
            wheels += differential(dt, torque, omega[2 * axle] - omega[2 * axle + 1]) if self.shares[axle] else (0, 0)
        return wheels


class Motors(Engine):
    """They take over some of the braking. One on each wheel also turns the car into the corner."""

    def __init__(self, kind: str, differential: str, flaws: Flaws, health: float) -> None:
        super().__init__(kind, differential, flaws, health)
        self._torques = [0.0] * len(MOTOR_JOINTS[kind])  # at the wheels
        self.shaft_torques = list(self._torques)

    def torque_range(self, vx: float) -> tuple[float, float]:
        return 0.0, min(_MOTORS_NM, _MOTORS_W / (self.rpm / _MOTOR_RATIO * pi / 30 + 1))

    def step(self, dt: float, demand: Demand, vx: float, omega: list[float]) -> list[float]:
        self.rpm = abs(self._shaft_rpm(omega)) * _MOTOR_RATIO
        rolling = min(max((vx - 3) / 3, 0), 1)
        turning = min(max(min(omega) / 5, 0), 1)  # or it would spin a locked wheel backwards
        self.regenerated = _REGENERATED * rolling * turning * demand.braking
        drive = self._wanted(vx, demand.throttle)
        wanted = [share * drive - self.regenerated / 2 for share in self.shares]
        if len(self._torques) > len(wanted):
            wanted = [
                axle / 2 + side * _VECTORING * rolling * turning * demand.ay for axle in wanted for side in (-1, 1)
            ]
        number, left = demand.derated
        wanted[number % len(wanted)] *= left
        self._torques = [now + dt / 0.006 * (new - now) for now, new in zip(self._torques, wanted, strict=True)]
        gain = _MOTOR_RATIO * self.health * self._flaws.engine[0]
        self.shaft_torques = [t / gain * (1 / _EFFICIENCY if t > 0 else _EFFICIENCY) for t in self._torques]
        return (
            self._torques if len(self._torques) == len(omega) else self._through_differentials(dt, self._torques, omega)
        )


def profile_of(kind: str) -> str:
    """The name of the shipped profile for a car with this drive."""
    return "simulator" if kind == "rear" else f"simulator_{kind}"
