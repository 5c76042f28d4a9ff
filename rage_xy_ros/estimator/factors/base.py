"""What every source of a car shares."""

from collections.abc import Iterable
from math import hypot
from typing import NamedTuple

from rage_xy_ros.config.figures import car_figures
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.factors.relation import Relation, Stretch
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.factor import Source
from rage_xy_ros.solver.variables import Variable

AXLES = {"f": "front", "r": "rear"}
_FORCE_ERROR = 0.01  # share of any force: what the balances leave out, which lasts and so never averages out


class Conditions(NamedTuple):
    """What the supervisor knows and the window cannot."""

    learning: float = 0.0  # 1 while the velocity is sound and no signal is in doubt
    radars_confirm: float = 0.0  # 1 while scans pass the gate, so that a model's misfit is its own
    radars_at_rest: float = 0.0
    speed_std: float = 0.0  # m/s
    scan_age: float = 0.0  # s, since the last scan that passed the gate was taken
    mount_std: float = 0.0  # rad, of the direction that the radars have given the velocity
    delay_std: float = 0.0  # s, of the moment that they have given it


MOUNT_STD, DELAY_STD = map(Conditions._fields.index, ("mount_std", "delay_std"))


class CarSource(Source):
    def __init__(self, profile: Profile) -> None:
        self.profile, self.car = profile, profile.vehicle
        self.uses, self.dt = profile.estimator.uses, profile.estimator.step_s
        self.length = self.car.length_m
        self.weight = self.car.mass_kg * G  # N; forces are given as shares of it, so that they suit any size of car
        self.force_error = hypot(_FORCE_ERROR, profile.uncertainty.mass)
        self._figures = car_figures(profile)

    def figure(self, name: str, walk: float = 0.0, otherwise: float = 0.0) -> Variable:
        """One of the car's learned figures, or a constant where this rig cannot learn it. `walk` is per root second."""
        if name not in self._figures:
            return Variable(name, 0.0, otherwise)
        one = self._figures[name]
        return Variable(name, one.std, one.initial, walk, lower=one.initial - one.most, upper=one.initial + one.most)

    def relations(self, s: Stretch) -> Iterable[Relation]:
        """What its signals must satisfy if they are sound."""
        return ()

    def smoothing(self, seconds: float) -> float:
        """The share by which a low-pass filter with this time constant moves in one step."""
        return min(1.0, self.dt / seconds)
