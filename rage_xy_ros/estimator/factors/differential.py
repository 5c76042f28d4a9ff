"""The torque that the differential moves between the rear wheels.

While it slips, its friction sets that torque. While it is locked, the tyres' slips and loads do.
"""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.torques import REAR_WHEELS
from rage_xy_ros.estimator.factors.wheels import SLIP_STIFFNESS, SQUASH, inner_spin_share
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.losses import cauchy
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature, ramp
from rage_xy_ros.solver.factor import Node, SettledStep, Step, inputs_of

SIDES = (("rl", -1), ("rr", 1))
_TRANSFER_NOISE_M = 0.1  # times the weight, per root second: a differential locks within a few tenths of a second
_LOCKING_ERROR, _LOCKING_FLOOR = 0.15, 0.002  # share of the most that it can transfer; of weight times radius
# On a straight the wheels differ only by their radii. m/s; and per (m/s2)^2 of ay and per m/s2 of braking.
_STRAIGHT_MPS, _STRAIGHT_CORNERING, _STRAIGHT_BRAKING = 0.1, 0.15, 0.2
_INNER_SPIN = 0.08  # share of the speed per g of ay, by which the inner wheel may slip more on an open differential
_DIFFERENCE_OUTLIER = 6.0  # deviations; a larger difference is likelier a fault, and counts ever less for the radii
_DIFFERENCE_S = 0.2  # longer than a bump or a shift shakes one wheel
_ALIKE_RAD_S, _ALIKE_S = 0.2, 0.03  # wheels that differ by less, once smoothed for so long, may be locked together
_EXACTLY, _HELD = 0.3, 0.7  # share of that difference which is noise; and of the time that a clutch stays within it
_TURNING = (2.5, 5.0)  # times that, which a turn would set them apart by: from where it shows locking, and in full
# The log odds of a clutch to a viscous coupling: from where its law counts, and in full; and the most that is kept.
_CLUTCH_ODDS, _MOST_ODDS = (0.5, 2.5), 8.0
_CONTRADICTED = (0.7, 1.4)  # deviations between the tyres' answer and the law's: from where that counts, and in full
_DISPUTED_SHARE = 0.4  # of their difference; the truth is then within three deviations even if the tyres are right
_EVIDENCE_S = 1.0  # the tyres' answer has one error for about a corner
_COMPLIANCE = (1 / 80, 1 / 6)  # slip per unit of Fx / Fz, from the stiffest slick to a tyre on snow
_LOAD_POWER = 0.8  # a tyre's slip stiffness grows with its load to this power
_MOST_LOADED = 0.8  # the inner wheel never quite lifts
_LOADED_ERROR, _STIFFNESS_ERROR, _RADII_ERROR = 0.25, 0.5, 0.0015  # shares; the last is of the radii, which load alters


def wheel_rate(u: Any, p: Any, wheel: str, side: int) -> Expr:
    """As measured, on the axle's mean radius."""
    return u.direction * ca.fabs(u[f"wheel_{wheel}"]) * (1 + side * p.rear_mismatch)


def _evidence(viscous_error: Expr, clutch_error: Expr, apart: Expr) -> Expr:
    """The log likelihood ratio of a clutch to a viscous coupling.

    The tyres' answer, whose errors are heavy-tailed, misses each law by so many deviations. And a clutch holds the
    wheels exactly alike, where a viscous coupling only passes through that.
    """
    held = ca.if_else(apart < _EXACTLY, _HELD / _EXACTLY, (1 - _HELD) / (1 - _EXACTLY))
    return ca.log((1 + viscous_error**2) / (1 + clutch_error**2)) + (apart < 1) * ca.log(held)


class Differential(CarFactor):
    """`split_error` is the lasting deviation, in N, of the right wheel's force less the left one's."""

    takes = inputs_of(
        Loads="fz_r",
        Motion="direction",
        Tires="grip_r",
        Torques="axle_torque torque_change",
        Traction="fx_over_fz_r",
    )

    def states(self) -> list[Variable]:
        return [Variable("delta_m", std=0.1 * self.weight)]  # Nm: a locked one's split at a wheel's radius, and more

    def parameters(self) -> Iterator[Variable]:
        yield Variable("rear_mismatch", 0.003, 0.0, 2e-5, estimated=self.uses("wheel_speed_differential"))  # of radii

    def prepare(self, node: Node) -> None:
        new, x = node.new, node.x
        new.split_error = self.profile.uncertainty.differential * x.delta_m / self.radius
        if not self.uses("wheel_speed_differential"):
            transfer = drivetrain.transfer_by_yaw_rate(self.train, new.axle_torque, x.yaw_rate)
            node.bound("delta_m", ca.fmin(0, transfer), ca.fmax(0, transfer))
            return
        most = drivetrain.locking_torque(self.train, new.axle_torque)
        node.bound("delta_m", -most - new.torque_change, most + new.torque_change)
        left, right = (wheel_rate(new, node.p, *side) for side in SIDES)
        self._check_wheels(node, self._difference(left, right, x.yaw_rate))
        new.left_lead = self.low_pass(node.old.left_lead, left - right, _ALIKE_S)  # rad/s
        self._as_a_clutch(node, most)

    def _check_wheels(self, node: Node, difference: Expr) -> None:
        """In a corner the inner wheel may slip much more, and the outer only seem to."""
        x, new, live = node.x, node.new, node.live(*REAR_WHEELS)
        locked = (difference * x.yaw_rate < 0) * x.yaw_rate * self.car.track_rear_m  # both then turn alike
        share = ca.if_else(difference * x.ay * x.fx_r < 0, _INNER_SPIN * inner_spin_share(self.profile), SQUASH)
        braking = _STRAIGHT_BRAKING * ca.fmin(x.ax, 0)
        size = live * difference / quadrature(_STRAIGHT_MPS, braking, locked, share * x.vx * x.ay / vehicle.G)
        new.rear_wheels_apart = self.low_pass(node.old.rear_wheels_apart, size, _DIFFERENCE_S)
        std = quadrature(_STRAIGHT_MPS, _STRAIGHT_CORNERING * x.ay**2, braking)
        new.straight_weight = live * node.conditions.learning / std * cauchy((size / _DIFFERENCE_OUTLIER) ** 2) ** 0.5

    def _difference(self, left: Expr, right: Expr, yaw_rate: Expr) -> Expr:
        """m/s by which the rear wheels differ, beyond what the turn makes."""
        return (right - left) * self.radius - yaw_rate * self.car.track_rear_m

    def _as_a_clutch(self, node: Node, most: Expr) -> None:
        """The tyres' answer, within what friction allows at this difference of speed; and how far that applies."""
        new, lead, odds = node.new, node.new.left_lead, node.learned.clutch_log_odds
        viscous = drivetrain.transfer_by_wheel_speeds(self.train, new.axle_torque, lead)
        # Any transfer is possible up to `_ALIKE_RAD_S`, and only the full one from twice that.
        lowest, highest = (most * clip(2 * lead / _ALIKE_RAD_S + 3 * side, -1, 1) for side in (-1, 1))
        by_tires, std = (self.radius * force for force in self._split_by_tires(node))
        new.clutch_transfer = clip(by_tires, lowest, highest)
        known = node.live(*REAR_WHEELS) * self.uses("locked_differential")
        new.clutch_share, chance = known * ramp(odds, *_CLUTCH_ODDS), known / (1 + ca.exp(-odds))
        locked = ca.fmin(std, (highest - lowest) / 2)
        if self.train.differential == "spool":
            new.clutch_share, chance, new.clutch_transfer, locked = 1.0, 1.0, by_tires, std
        wrong_share = ca.sqrt(blend(new.clutch_share**2, (1 - new.clutch_share) ** 2, chance))
        mistaken = wrong_share * (new.clutch_transfer - viscous)
        new.split_error = quadrature(new.split_error, quadrature(new.clutch_share * locked, mistaken) / self.radius)
        floor = _LOCKING_FLOOR * self.weight * self.radius
        error = _LOCKING_ERROR * ca.fmin(new.delta_m_upper, self.weight * self.radius) + floor
        new.transfer_weight = 1 / error
        viscous_error, clutch_error = ((by_tires - m) / quadrature(std, error) for m in (viscous, new.clutch_transfer))
        # Where the tyres do not bear the law out, it is the wrong law, or a wheel's radius has changed.
        by_law = blend(viscous, new.clutch_transfer, new.clutch_share)
        doubt = known * ramp(ca.fabs(by_tires - by_law) / quadrature(std, error), *_CONTRADICTED)
        disputed = _DISPUTED_SHARE * doubt * (clip(by_tires, -most, most) - by_law)
        new.split_error = quadrature(new.split_error, disputed / self.radius)
        new.clutch_evidence = _evidence(viscous_error, clutch_error, ca.fabs(lead) / _ALIKE_RAD_S)

    def _split_by_tires(self, node: Node) -> tuple[Expr, Expr]:
        """And its deviation."""
        x, new, car = node.x, node.new, self.car
        moved = car.mass_kg * x.ay * car.cog_height_m / car.track_rear_m
        moved = ca.if_else(node.live("load_rl", "load_rr"), new.load_rr - new.load_rl, moved)
        loaded = clip(_LOAD_POWER * moved / new.fz_r, -_MOST_LOADED, _MOST_LOADED)
        softening = node.learned.slip_growth_r * (new.fx_over_fz_r**2 + new.grip_r**2)
        compliance = clip(1 / SLIP_STIFFNESS + node.learned.slip_error_r + softening, *_COMPLIANCE)
        slip = self._difference(new.left_lead, 0, x.yaw_rate) / ca.fmax(ca.fabs(x.vx), self.length)
        by_load, whole = (drivetrain.split_by_tires(x.fx_r, new.fz_r / compliance, loaded, s) for s in (0, slip))
        of_radii = _RADII_ERROR * new.fz_r / compliance / 2
        return whole, quadrature(_LOADED_ERROR * by_load, _STIFFNESS_ERROR * (whole - by_load), of_radii)

    def residuals(self, s: Step) -> Iterator[Expr]:
        u, b = s.u, s.b
        yield s.random_walk("delta_m", _TRANSFER_NOISE_M * self.weight)
        if not self.uses("wheel_speed_differential"):
            yield b.delta_m / (self.weight * self.radius)
            return
        viscous = drivetrain.transfer_by_wheel_speeds(self.train, u.axle_torque, b.omega_rl - b.omega_rr)
        yield (b.delta_m - blend(viscous, u.clutch_transfer, u.clutch_share)) * u.transfer_weight
        yield self._difference(b.omega_rl, b.omega_rr, b.yaw_rate) * u.straight_weight

    def adapt(self, s: SettledStep) -> None:
        """Only a turn tells the two laws apart."""
        if self.uses("wheel_speed_differential"):
            apart = ca.fabs(s.b.yaw_rate) * self.car.track_rear_m / self.radius / _ALIKE_RAD_S
            weight = ramp(apart, *_TURNING) * s.conditions.learning * s.live(*REAR_WHEELS)
            odds = s.learned.clutch_log_odds + weight * s.u.clutch_evidence * self.dt / _EVIDENCE_S
            s.updated.clutch_log_odds = clip(odds, -_MOST_ODDS, _MOST_ODDS)
