"""Pit stops: noticing them, and what the crew tells of the fuel, the mass and the tyres."""

import re
from math import inf, isfinite, isnan, nan
from numbers import Real
from typing import NamedTuple, Protocol

from rage_xy_ros.config.car import SET_NAME
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import CRAWL_MPS, SECOND, TireMemory
from rage_xy_ros.models.smooth import clip
from rage_xy_ros.models.vehicle import G

_STOP_S = 1.5  # no crew is quicker
_TOLD_AHEAD_M = 500.0  # what is told within so far before a stop holds after it
_MOST_CHANGE = 0.5  # share of the profile's mass; more is another car, or another unit
_BURN = 2e-4  # share of the mass per second, five times any engine's; a gauge that moves faster only sloshes
_GAUGE_S = 60.0  # within which a fuel signal that works has moved, while the car drives


class Fitted(NamedTuple):
    """The tyres on the car."""

    tire_set: int = 0  # its place in `Pit.names`
    untold_stops: int = 0  # so far, at which they may have been changed


class Tires(Protocol):
    @property
    def memory(self) -> TireMemory: ...

    def restore(self, memory: TireMemory | None) -> None: ...

    def reopen(self) -> None: ...


class TireSets:
    """Keeps what was learned of each set while another is on the car."""

    def __init__(self) -> None:
        self._fitted = Fitted()
        self.kept: dict[int, TireMemory] = {}

    def fit(self, fitted: Fitted, tires: Tires) -> None:
        if fitted.tire_set != self._fitted.tire_set:
            self.kept[self._fitted.tire_set] = tires.memory
            tires.restore(self.kept.get(fitted.tire_set))
        elif fitted != self._fitted:
            tires.reopen()
        self._fitted = fitted


def check_mass(profile: Profile, mass_kg: float) -> None:
    if not profile.has_forces:
        raise UserError("the mass serves only the forces, which this profile lacks the signals for")
    least, most = (profile.vehicle.mass_kg * (1 + side * _MOST_CHANGE) for side in (-1, 1))
    if not (isinstance(mass_kg, Real) and least <= mass_kg <= most):
        raise UserError(f"{str(mass_kg)[:60]} cannot be this car's whole mass; give {least:g} to {most:g}, in kg")


def check_set(profile: Profile, name: str) -> None:
    if not profile.has_tire_model:
        raise UserError("no tyres are learned, since the profile has no signals.steering")
    if not re.fullmatch(SET_NAME, name):
        raise UserError(f"{name[:60]!r} cannot name a tyre set; use up to 40 letters, digits, - and _")


class FuelGauge:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._health = health
        self._mass_kg = profile.vehicle.mass_kg
        self.fuel_kg = profile.vehicle.fuel_kg if profile.vehicle.fuel_kg >= 0 else nan
        self._reading = nan
        self._unchanged_s = inf

    @property
    def works(self) -> bool:
        return self._unchanged_s < _GAUGE_S

    def change(self, reading: float, seconds: float, moving: bool, stamp_ns: int) -> float:
        """Of the mass, since the last call."""
        self._unchanged_s += seconds * moving
        if not 0 <= reading <= _MOST_CHANGE * self._mass_kg:
            if isfinite(reading):
                detail = f"reads {reading:.4g} kg, which this car cannot carry; check its unit and signals.fuel.scale"
                self._health.note("fuel", "out_of_range", detail, stamp_ns)
                self._unchanged_s = inf
            return 0.0
        is_first = isnan(self._reading)
        if not is_first and reading != self._reading:
            self._unchanged_s = 0.0
        if isnan(self.fuel_kg):
            self.fuel_kg = reading
        most = _BURN * self._mass_kg * seconds if moving and not is_first else inf
        change = clip(reading - self.fuel_kg, -most, most)
        self._reading = reading
        self.fuel_kg += change
        return float(change)


class Pit:
    def __init__(self, profile: Profile, health: Health) -> None:
        self.gauge = FuelGauge(profile, health)
        self.names = [profile.tires.set]
        self.fitted = Fitted()
        self.stops = 0
        self._stands = False
        self._moved = Estimate(0, vx=inf)  # the last that was not at rest
        self._distance = 0.0
        self._mass_told_m = self._tires_told_m = -inf

    @property
    def tire_set(self) -> str:
        return self.names[self.fitted.tire_set]

    @property
    def knows_the_mass(self) -> bool:
        return self.gauge.works or self._distance - self._mass_told_m < _TOLD_AHEAD_M

    def tell_mass(self) -> None:
        self._mass_told_m = self._distance

    def tell_tires(self, name: str) -> None:
        self.names += [name] * (name not in self.names)
        self.fitted = self.fitted._replace(tire_set=self.names.index(name))
        self._tires_told_m = self._distance

    def follow(self, e: Estimate) -> bool:
        """Returns whether a stop has just begun. A gap in the data is one if it had room for one."""
        if not isfinite(e.vx):
            return False
        self._distance = e.distance
        at_rest_s = (e.stamp_ns - self._moved.stamp_ns) / SECOND - (abs(self._moved.vx) + abs(e.vx)) / G
        begins = at_rest_s > _STOP_S and not self._stands
        self._stands |= begins
        self.stops += begins
        if abs(e.vx) > CRAWL_MPS:
            # The tyres wait until the car leaves, so that a run's last stop does not cost what was learned.
            if self._stands and self._distance - self._tires_told_m > _TOLD_AHEAD_M:
                self.fitted = self.fitted._replace(untold_stops=self.fitted.untold_stops + 1)
            self._moved = e
            self._stands = False
        return begins
