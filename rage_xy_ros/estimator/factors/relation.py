"""What a source says must hold between the raw signals, and the view in which it says so.

The diagnosis holds these against short stretches of driving. They do without the estimate, which a faulty signal
would have bent, but for its speed while no radar is believed. They must be linear in `mean`, so that the effect of any
correction can be told.
"""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.models.smooth import Expr
from rage_xy_ros.solver.kernel import Record, Symbols

_MOST_MPS2 = 40.0  # no car does more, so a signal that says so must not widen every tolerance


class RadarMotion(NamedTuple):
    """The car's motion by the radars alone. The rates and `sideways` hold at the radars' centre, (x, y)."""

    known: float = 0.0
    speed: float = 0.0
    speed_std: float = 0.0
    sideways: float = 0.0
    sideways_std: float = 0.0
    yaw_rate: float = 0.0
    yaw_rate_std: float = 0.0
    acceleration: float = 0.0
    acceleration_std: float = 0.0
    sideways_rate: float = 0.0
    sideways_rate_std: float = 0.0
    x: float = 0.0
    y: float = 0.0


class Relation(NamedTuple):
    """Deviations are those of a sound car that differs from its profile as far as that allows."""

    about: tuple[str, ...]  # the signals that are in doubt while it fails
    misfit: Expr
    below: Expr  # its deviation where it is negative; infinite if that proves nothing
    above: Expr
    usable: Expr = 1


@dataclass
class Stretch:
    mean: Symbols  # of each signal, and `radar_speed` and `radar_acceleration`
    given: Symbols  # the same numbers, for what must not change when a correction is tried
    rate: Symbols  # per second
    spread: Symbols  # from the least sample to the greatest
    radar: Symbols
    conditions: Symbols
    learned: Record
    estimated_speed: Expr
    felt: bool  # whether there is an accelerometer

    @property
    def speed(self) -> Expr:
        return ca.if_else(self.radar.known, self.radar.speed, self.estimated_speed)

    @property
    def along(self) -> Expr:
        """A rough acceleration, for tolerances."""
        return ca.if_else(self.radar.known, self.radar.acceleration, self.given.accel_x)

    @property
    def across(self) -> Expr:
        """The size of the lateral acceleration, for tolerances, by whichever sensor gives more."""
        return ca.fmin(ca.fmax(ca.fabs(self.given.accel_y), ca.fabs(self.given.gyro_z * self.speed)), _MOST_MPS2)

    @property
    def turning(self) -> Expr:
        """The size of the yaw rate that goes with `across`."""
        return self.across / ca.fmax(self.speed, 1)

    def sideways_at(self, x: float) -> Expr:
        """The sideways speed so far ahead of the centre of gravity. No correction that is tried changes it."""
        return self.radar.sideways + (x - self.radar.x) * self.given.gyro_z

    @property
    def force_along(self) -> Expr:
        """Per unit of mass."""
        return self.mean.accel_x if self.felt else self.mean.radar_acceleration
