"""Parity residuals: combinations of raw signals that are near zero while every sensor is sound.

Fault isolation evaluates them on short windows of driving. They do without the estimate, which a faulty signal would
have corrupted, but for its speed while no radar is accepted. They must be linear in `mean`, so that the effect of any
correction can be predicted.
"""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.models.smooth import Expr, quadrature
from rage_xy_ros.models.vehicle import gravity_on_a_bank
from rage_xy_ros.solver.symbols import Record, Symbols

_BANK_STDS = 1.2  # the deviations that a bank may account for
_MOST_MPS2 = 40.0  # no car does more, so a signal that says so must not widen every tolerance


class RadarMotion(NamedTuple):
    """The car's motion by the radars alone. `vy` and the rates hold at the radars' centre, (x, y)."""

    known: float = 0.0
    vx: float = 0.0
    vx_std: float = 0.0
    vy: float = 0.0
    vy_std: float = 0.0
    yaw_rate: float = 0.0
    yaw_rate_std: float = 0.0
    vx_rate: float = 0.0
    vx_rate_std: float = 0.0
    vy_rate: float = 0.0
    vy_rate_std: float = 0.0
    x: float = 0.0
    y: float = 0.0


class ParityResidual(NamedTuple):
    """Deviations are those of a sound car that differs from its profile as far as that allows."""

    about: tuple[str, ...]  # the signals that are suspect while it fails
    value: Expr
    below: Expr  # its deviation where it is negative; infinite if that proves nothing
    above: Expr
    usable: Expr = 1


@dataclass
class SignalWindow:
    mean: Symbols  # of each signal, and `radar_speed` and `radar_acceleration`
    fixed: Symbols  # the same numbers, for what must not change when a correction is tried
    rate: Symbols  # per second
    spread: Symbols  # from the least sample to the greatest
    radar: Symbols
    conditions: Symbols
    learned: Record
    estimated_speed: Expr
    has_accelerometer: bool
    follows_gravity: bool

    @property
    def speed(self) -> Expr:
        return ca.if_else(self.radar.known, self.radar.vx, self.estimated_speed)

    @property
    def rough_ax(self) -> Expr:
        """For tolerances."""
        return ca.if_else(self.radar.known, self.radar.vx_rate, self.fixed.accel_x)

    @property
    def abs_ay(self) -> Expr:
        """For tolerances, by whichever sensor gives more."""
        return ca.fmin(ca.fmax(ca.fabs(self.fixed.accel_y), ca.fabs(self.fixed.gyro_z * self.speed)), _MOST_MPS2)

    @property
    def abs_yaw_rate(self) -> Expr:
        return self.abs_ay / ca.fmax(self.speed, 1)

    @property
    def specific_force_x(self) -> Expr:
        return self.mean.accel_x if self.has_accelerometer else self.mean.radar_acceleration

    def on_a_bank(self, below: Expr, above: Expr, per_mps2: Expr) -> tuple[Expr, Expr]:
        """The deviations of a residual that moves by so much with gravity along y, on the bank that others show."""
        by_load = gravity_on_a_bank(self.fixed.accel_z, self.fixed.gyro_z * self.speed)
        shift = per_mps2 * (self.learned.gy_by_gyros if self.follows_gravity else by_load) / _BANK_STDS
        return quadrature(below, ca.fmin(shift, 0)), quadrature(above, ca.fmax(shift, 0))

    def vy_at(self, x: float) -> Expr:
        """So far ahead of the centre of gravity. No correction that is tried changes it."""
        return self.radar.vy + (x - self.radar.x) * self.fixed.gyro_z
