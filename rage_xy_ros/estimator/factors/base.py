"""What every factor of a car shares."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from rage_xy_ros.config.car import Vehicle
from rage_xy_ros.config.estimated import car_parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.parity import ParityResidual, SignalWindow
from rage_xy_ros.models.smooth import Expr, blend, quadrature
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.factor import Factor, Hypothesis

_FORCE_ERROR = 0.01  # share of any force: what the balances leave out, which does not average out

FAULT = 1e-4  # the probability of each column of a fault: under the integrity risk, so that it needs evidence
RARE = 1e-5  # that of one which little can disprove, so that noise does not pass for it
UPSET = 1e-2  # that of a model which has left its range


def upset(source: str, shape: str, **changes: Any) -> Hypothesis:
    """Something that happens to a sound car, and must not pass for a sensor's fault."""
    return Hypothesis(source, shape, UPSET, harmful=0.0, **changes)


class Conditions(NamedTuple):
    """What the integrity monitor knows and the window cannot."""

    learning: float = 0.0  # 1 while the velocity is sound and no signal is suspect
    radars_confirm: float = 0.0  # 1 while scans pass the gate, so that a model's residual is its own error
    radars_at_rest: float = 0.0
    speed_std: float = 0.0  # m/s
    scan_age: float = 0.0  # s, since the last scan that passed the gate was taken
    mount_std: float = 0.0  # rad, the error of direction that the radars' extrinsics give the velocity
    delay_std: float = 0.0  # s, the error of time that their time offsets give it
    imu_error_x: float = 0.0  # m/s, by which a faulty IMU has probably carried the estimate off
    imu_error_y: float = 0.0
    disputed_vy: float = 0.0  # m/s: that much of the second is known from the window alone, and may be the tyres' fault
    gx_suspect: float = 0.0  # the probability that a fault of the IMU has left an error in gravity
    gy_suspect: float = 0.0
    course_error: float = 0.0  # m/s, by which a faulty course has probably carried vy off


RADARS_CONFIRM, MOUNT_STD, DELAY_STD = map(Conditions._fields.index, ("radars_confirm", "mount_std", "delay_std"))


class CarFactor(Factor):
    def __init__(self, profile: Profile, active: bool = True) -> None:
        self.profile = profile
        self.car = profile.vehicle.assumed()
        self.active = active
        self.uses = profile.estimator.uses
        self.dt = profile.estimator.step_s
        self.length = self.car.length_m
        self.radius = self.car.wheel_radius_m
        self.weight = self.car.mass_kg * G  # N; forces are given as shares of it, so that they suit any size of car
        if profile.drivetrain:
            self.train = profile.drivetrain

    def car_parameter(self, name: str, process_noise: float = 0.0, otherwise: float = 0.0) -> Variable:
        """One of `car_parameters`, or the constant `otherwise` where this rig cannot estimate it."""
        spec = car_parameters(self.profile).get(name)
        return spec.variable(process_noise) if spec else Variable(name, 0.0, otherwise)

    def as_learned(self, known: Any) -> Vehicle:
        """The car, with its mass and its drag area as estimated."""
        return replace(self.car, mass_kg=known.applied_mass, drag_area_m2=known.drag_area)

    def force_error(self, known: Any) -> Expr:
        """As a share of any force."""
        return quadrature(_FORCE_ERROR, known.applied_mass_std / self.car.mass_kg)

    def parity_residuals(self, window: SignalWindow) -> Iterable[ParityResidual]:
        """What its raw signals must satisfy if they are sound."""
        return ()

    def low_pass(self, old: Expr, new: Expr, time_constant_s: float, running: Expr = 1) -> Expr:
        """One step of a first-order filter. While it is not `running`, it takes the new value at once."""
        return blend(old, new, blend(1, min(1.0, self.dt / time_constant_s), running))
