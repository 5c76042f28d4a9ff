"""The torque that each differential moves between its two wheels.

While it slips, its friction sets that torque. While it is locked, the tyres' slips and loads do.
"""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.wheels import SQUASH, inner_spin_share, slip_compliance
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.losses import cauchy
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature, ramp
from rage_xy_ros.models.wheel import Wheel, ground_speed_split, wheels_of
from rage_xy_ros.solver.factor import Node, SettledStep, SlowResidual, Step, inputs_of

_TRANSFER_NOISE_M = 0.1  # times the weight, per root second: a differential locks within a few tenths of a second
_LOCKING_ERROR = 0.15  # share of the most that it can transfer
_LOCKING_FLOOR = 0.002  # of weight times radius
# On a straight the wheels differ only by their radii. m/s; and per (m/s2)^2 of ay and per m/s2 of braking.
_STRAIGHT_MPS = 0.1
_STRAIGHT_CORNERING = 0.15
_STRAIGHT_BRAKING = 0.2
_INNER_SPIN = 0.08  # share of the speed per g of ay, by which the inner wheel may slip more on an open differential
_DIFFERENCE_OUTLIER = 6.0  # deviations; a larger difference is likelier a fault, and counts ever less for the radii
_DIFFERENCE_S = 0.2  # longer than a bump or a shift shakes one wheel
_ALIKE_RAD_S = 0.2  # wheels that differ by less may be locked together
_ALIKE_S = 0.03  # smooths that difference
_EXACTLY = 0.3  # share of that difference which is noise
_HELD = 0.7  # and of the time that a clutch stays within it
_TURNING = (2.5, 5.0)  # times that, which a turn would set them apart by: from where it shows locking, and in full
# The log odds of a clutch to a viscous coupling: from where its law counts, and in full; and the most that is kept.
_CLUTCH_ODDS = (0.5, 2.5)
_MOST_ODDS = 8.0
_CONTRADICTED = (0.7, 1.4)  # deviations between the tyres' answer and the law's: from where that counts, and in full
_OPPOSED = (0.15, 0.6)  # shares of the most that it can transfer, by which that answer points the other way; likewise
_DISPUTED_SHARE = 0.4  # of their difference: how far the transfer goes towards the tyres' answer, and its deviation
_EVIDENCE_S = 1.0  # the tyres' answer has one error for about a corner
_LOAD_POWER = 0.65  # of its load, with which a tyre's slip stiffness grows at the limit; on a straight it is 1
_PRELOAD_ADDED = 0.5  # in some differentials the ramps add to the preload, and in others they take over from it
_TIGHTER_STD = 0.9  # of the logarithm: few teams know at what slip theirs has locked
_TIGHTER_RANGE = (0.0, 1.6)
_LEAD_ERROR = 0.0007  # share of a wheel's speed: what is left of the two radii's mismatch
_MOST_LOADED = 0.8  # the inner wheel never quite lifts
_LOADED_ERROR = 0.25  # share of the split that the loads give
_STIFFNESS_ERROR = 0.5  # share of that which the slips give
_RADII_ERROR = 0.0015  # share of the radii, which load alters


def wheel_rate(u: Any, p: Any, wheel: Wheel) -> Expr:
    """As measured, on the axle's mean radius."""
    return u.direction * ca.fabs(u[f"wheel_{wheel}"]) * (1 + wheel.side * p[f"radius_mismatch_{wheel.axle}"])


def _evidence(viscous_error: Expr, clutch_error: Expr, apart: Expr) -> Expr:
    """The log likelihood ratio of a clutch to a viscous coupling.

    The tyres' answer, whose errors are heavy-tailed, misses each law by so many deviations. And a clutch holds the
    wheels exactly alike, where a viscous coupling only passes through that.
    """
    held = ca.if_else(apart < _EXACTLY, _HELD / _EXACTLY, (1 - _HELD) / (1 - _EXACTLY))
    return ca.log((1 + viscous_error**2) / (1 + clutch_error**2)) + (apart < 1) * ca.log(held)


class Differential(CarFactor):
    """`split_error` is the correlated deviation, in N, of the right wheel's force less the left one's."""

    takes = inputs_of(
        Drives="axle_torque_f axle_torque_r",
        Loads="fz_f fz_r fz_split_f fz_split_r",
        Motion="direction",
        Steering="steer",
        Tires="grip_f grip_r",
        Torques="torque_change_f torque_change_r torques_known delivered_share",
        Traction="fx_over_fz_f fx_over_fz_r",
    )

    @property
    def _kinds(self) -> dict[str, str]:
        return self.profile.drives.differentials

    def states(self) -> list[Variable]:
        """In Nm: a locked one's split at a wheel's radius, and more."""
        return [Variable(f"delta_m_{axle}", 0.1 * self.weight, estimated=axle in self._kinds) for axle in AXLES]

    def parameters(self) -> Iterator[Variable]:
        for axle in AXLES:
            estimated = axle in self._kinds and self.uses("wheel_speed_differential")
            yield Variable(f"radius_mismatch_{axle}", 0.003, 0.0, 2e-5, estimated=estimated)

    def slow_parameters(self) -> Iterator[Variable]:
        """The logarithm of how much sooner than the profile says a viscous coupling locks."""
        lower, upper = _TIGHTER_RANGE
        yield from (Variable(f"tighter_{axle}", _TIGHTER_STD, lower=lower, upper=upper) for axle in self._kinds)

    def _viscous(self, axle: str, u: Any, lead: Expr, tighter: Expr) -> Expr:
        return drivetrain.transfer_by_wheel_speeds(self.train, self._most(axle, u), lead * ca.exp(tighter))

    def _most(self, axle: str, u: Any) -> Expr:
        added = _PRELOAD_ADDED * self.uses("locked_differential")
        torque = u.delivered_share * u[f"axle_torque_{axle}"]
        return drivetrain.locking_torque(self.train, self._kinds[axle], torque, added)

    def prepare(self, node: Node) -> None:
        for axle in AXLES:
            error = self.profile.uncertainty.differential * node.x[f"delta_m_{axle}"]
            if axle in self._kinds:
                error = quadrature(error, self._prepare_axle(node, axle))
            node.new[f"split_error_{axle}"] = error / self.radius

    def _prepare_axle(self, node: Node, axle: str) -> Expr:
        """Returns the deviation that the choice of its law gives the transfer."""
        new = node.new
        x = node.x
        most = self._most(axle, node.new)
        if not self.uses("wheel_speed_differential"):
            transfer = drivetrain.transfer_by_yaw_rate(most, x.yaw_rate)
            node.bound(f"delta_m_{axle}", ca.fmin(0, transfer), ca.fmax(0, transfer))
            return 0.0
        node.bound(f"delta_m_{axle}", -most - new[f"torque_change_{axle}"], most + new[f"torque_change_{axle}"])
        left, right = (wheel_rate(new, node.p, wheel) for wheel in wheels_of(axle))
        self._check_wheels(node, axle, self._difference(axle, right - left, x, new))
        new[f"left_lead_{axle}"] = self.low_pass(node.old[f"left_lead_{axle}"], left - right, _ALIKE_S)  # rad/s
        return self._as_a_clutch(node, axle, most)

    @staticmethod
    def _live(node: Node | Step, axle: str) -> Expr:
        return node.live(*(f"wheel_{wheel}" for wheel in wheels_of(axle)))

    def _check_wheels(self, node: Node, axle: str, difference: Expr) -> None:
        """In a corner the inner wheel may slip much more, and the outer only seem to."""
        x = node.x
        new = node.new
        live = self._live(node, axle)
        locked = (difference * x.yaw_rate < 0) * x.yaw_rate * self.car.track(axle)  # both then turn alike
        inner = _INNER_SPIN * inner_spin_share(self.profile, axle)
        share = ca.if_else(difference * x.ay * x[f"fx_{axle}"] < 0, inner, SQUASH)
        braking = _STRAIGHT_BRAKING * ca.fmin(x.ax, 0)
        size = live * difference / quadrature(_STRAIGHT_MPS, braking, locked, share * x.vx * x.ay / vehicle.G)
        new[f"wheels_apart_{axle}"] = self.low_pass(node.old[f"wheels_apart_{axle}"], size, _DIFFERENCE_S)
        std = quadrature(_STRAIGHT_MPS, _STRAIGHT_CORNERING * x.ay**2, braking)
        robust = cauchy((size / _DIFFERENCE_OUTLIER) ** 2) ** 0.5
        new[f"straight_weight_{axle}"] = live * node.conditions.learning / std * robust

    def _difference(self, axle: str, right_lead: Expr, x: Any, u: Any) -> Expr:
        """m/s by which the wheels differ, beyond what the turn makes."""
        return right_lead * self.radius - ground_speed_split(self.car, axle, x.vx, x.vy, x.yaw_rate, u.steer)

    def _as_a_clutch(self, node: Node, axle: str, most: Expr) -> Expr:
        """The tyres' answer, within what friction allows at this difference of speed; and how far that applies."""
        new = node.new
        lead = node.new[f"left_lead_{axle}"]
        odds = node.learned[f"clutch_log_odds_{axle}"]
        new[f"tighter_{axle}"] = node.learned[f"tighter_{axle}"]
        viscous = self._viscous(axle, new, lead, new[f"tighter_{axle}"])
        # Any transfer is possible up to `_ALIKE_RAD_S`, and only the full one from twice that.
        lowest, highest = (most * clip(2 * lead / _ALIKE_RAD_S + 3 * side, -1, 1) for side in (-1, 1))
        by_tires, std = (self.radius * force for force in self._split_by_tires(node, axle))
        clutch = clip(by_tires, lowest, highest)
        locked = ca.fmin(std, (highest - lowest) / 2)
        known = self._live(node, axle) * self.uses("locked_differential")
        share = known * ramp(odds, *_CLUTCH_ODDS)
        chance = known / (1 + ca.exp(-odds))
        if self._kinds[axle] == "spool":
            share = 1.0
            chance = 1.0
            clutch = by_tires
            locked = std
        mistaken = ca.sqrt(blend(share**2, (1 - share) ** 2, chance)) * (clutch - viscous)
        floor = _LOCKING_FLOOR * self.weight * self.radius
        error = _LOCKING_ERROR * ca.fmin(new[f"delta_m_{axle}_upper"], self.weight * self.radius) + floor
        new[f"clutch_share_{axle}"] = share
        new[f"clutch_transfer_{axle}"] = clutch
        new[f"transfer_weight_{axle}"] = 1 / error
        new[f"by_tires_{axle}"] = by_tires
        new[f"by_tires_std_{axle}"] = std
        viscous_error, clutch_error = ((by_tires - m) / quadrature(std, error) for m in (viscous, clutch))
        new[f"clutch_evidence_{axle}"] = _evidence(viscous_error, clutch_error, ca.fabs(lead) / _ALIKE_RAD_S)
        # Where the tyres do not bear the law out, it is the wrong law, or a wheel's speed is wrong.
        # The second moves the two answers opposite ways, and the truth then lies between them.
        by_law = blend(viscous, clutch, share)
        contradicted = known * ramp(ca.fabs(by_tires - by_law) / quadrature(std, error), *_CONTRADICTED)
        disputed = _DISPUTED_SHARE * contradicted * (clip(by_tires, -most, most) - by_law)
        new[f"disputed_transfer_{axle}"] = disputed * ramp(-by_tires * ca.sign(by_law) / (most + floor), *_OPPOSED)
        return quadrature(share * locked, mistaken, disputed)

    def _split_by_tires(self, node: Node, axle: str) -> tuple[Expr, Expr]:
        """And its deviation."""
        x = node.x
        new = node.new
        known = node.learned
        load = node.new[f"fz_{axle}"]
        used = ca.fmin((new[f"grip_{axle}"] / getattr(self.profile.tires, AXLES[axle]).initial[2]) ** 2, 1)
        loaded = clip(blend(1, _LOAD_POWER, used) * new[f"fz_split_{axle}"] / load, -_MOST_LOADED, _MOST_LOADED)
        compliance = slip_compliance(known, axle, new[f"fx_over_fz_{axle}"] ** 2 + new[f"grip_{axle}"] ** 2)
        slip = self._difference(axle, -new[f"left_lead_{axle}"], x, new) / ca.fmax(ca.fabs(x.vx), self.length)
        by_load, whole = (drivetrain.split_by_tires(x[f"fx_{axle}"], load / compliance, loaded, s) for s in (0, slip))
        of_radii = _RADII_ERROR * load / compliance / 2
        return whole, quadrature(_LOADED_ERROR * by_load, _STIFFNESS_ERROR * (whole - by_load), of_radii)

    def residuals(self, s: Step) -> Iterator[Expr]:
        u = s.u
        b = s.b
        for axle in self._kinds:
            transfer = b[f"delta_m_{axle}"]
            lead = b[f"omega_{axle}l"] - b[f"omega_{axle}r"]
            yield s.random_walk(f"delta_m_{axle}", _TRANSFER_NOISE_M * self.weight)
            if not self.uses("wheel_speed_differential"):
                yield transfer / (self.weight * self.radius)
                continue
            viscous = self._viscous(axle, u, lead, u[f"tighter_{axle}"])
            by_law = blend(viscous, u[f"clutch_transfer_{axle}"], u[f"clutch_share_{axle}"])
            yield (transfer - by_law - u[f"disputed_transfer_{axle}"]) * u[f"transfer_weight_{axle}"]
            yield self._difference(axle, -lead, b, u) * u[f"straight_weight_{axle}"]

    def adapt(self, s: SettledStep) -> None:
        """Only a turn tells the two laws apart."""
        for axle in self._kinds if self.uses("wheel_speed_differential") else ():
            apart = ca.fabs(s.b.yaw_rate) * self.car.track(axle) / self.radius / _ALIKE_RAD_S
            weight = ramp(apart, *_TURNING) * s.conditions.learning * self._live(s, axle)
            evidence = weight * s.u[f"clutch_evidence_{axle}"] * self.dt / _EVIDENCE_S
            name = f"clutch_log_odds_{axle}"
            s.updated[name] = clip(s.learned[name] + evidence, -_MOST_ODDS, _MOST_ODDS)

    def slow_residuals(self, s: SettledStep) -> Iterator[SlowResidual]:
        for axle in self._kinds if self.uses("locked_differential") and self.uses("wheel_speed_differential") else ():
            u = s.u
            lead = s.u[f"left_lead_{axle}"]
            tighter = s.learned[f"tighter_{axle}"]
            viscous = self._viscous(axle, u, lead, tighter)
            of_lead = self._viscous(axle, u, lead + _LEAD_ERROR * s.b.vx / self.radius, tighter) - viscous
            std = quadrature(
                u[f"by_tires_std_{axle}"], of_lead, _LOCKING_ERROR * viscous, _LOCKING_FLOOR * self.weight * self.radius
            )
            weight = s.conditions.learning * u.torques_known * (1 - u[f"clutch_share_{axle}"])
            yield SlowResidual(viscous - u[f"by_tires_{axle}"], std, weight * (self._kinds[axle] == "limited_slip"))
