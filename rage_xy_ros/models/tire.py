"""The Magic Formula and what lies between it and the force on the car."""

from collections.abc import Sequence
from math import pi
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.models.smooth import Expr, blend, clip

SENSITIVITIES = ("load_sensitivity", "stiffness_sensitivity")  # to load, of the peak and of the slope
PARAMETERS = ("b", "c", "d", "e", "sh", "sv")
SHAPE_X = 1.6  # the longitudinal C. Only a locked or spinning wheel would show it
_SLOWEST_MPS = 2.0  # keeps the lag finite at rest
_NO_LAG = 1e-3  # share of a step; keeps the derivative finite
_LEAST_PEAK = 0.3  # share of the nominal load's, below which the straight line in load is not trusted
_MOST_USED = 0.95  # share of the longitudinal peak, beyond which force no longer tells slip


class Tire(NamedTuple):
    """One wheel's, as in MF 5.2 with no camber. Forces are over the load, and loads over the nominal one.

    A positive slip angle gives a force to the left.
    """

    slope: Expr  # B C D, per rad
    c: Expr
    d: Expr
    e: Expr
    sh: Expr  # rad
    sv: Expr
    load_sensitivity: Expr  # share of the peak that is lost per share of load
    stiffness_sensitivity: Expr  # the same of the slope
    slope_x: Expr  # per unit of slip ratio
    peak_ratio: Expr  # the longitudinal peak over the lateral one
    stiffness_sensitivity_x: Expr
    rbx1: Expr  # per rad: how soon a slip angle takes longitudinal force away
    rbx2: Expr  # how soon a slip ratio gives it back
    rby1: Expr  # per unit of slip ratio: how soon that takes lateral force away
    rby2: Expr  # per rad: how soon a slip angle gives it back
    rhy1: Expr  # a shift of that slip ratio, since braking may cost more lateral force than drive does
    relaxation: Expr  # m, that it rolls to build lateral force
    roll_lever: Expr  # m, by which a rolling body moves over it

    def on_road(self, of_peaks: Expr, of_slopes: Expr) -> "Tire":
        return self._replace(d=self.d * of_peaks, slope=self.slope * of_slopes, slope_x=self.slope_x * of_slopes)

    def peak_at(self, load: Expr) -> Expr:
        return self.d * ca.fmax(1 - self.load_sensitivity * (load - 1), _LEAST_PEAK)

    def slope_at(self, load: Expr) -> Expr:
        """MF 5.2's sine of twice an arctangent, written out."""
        return self.slope / (1 + self.stiffness_sensitivity / 2 * (load**2 - 1))

    def curve(self, load: Expr, transfer: Expr = 0.0) -> list[Expr]:
        """The six `PARAMETERS` in pure slip. With a `transfer`, of two wheels that have so much more and less load."""
        shares = ((1 - transfer) / 2, (1 + transfer) / 2)
        peak = sum(share * self.peak_at(2 * share * load) for share in shares)
        slope = sum(share * self.slope_at(2 * share * load) for share in shares)
        return [slope / self.c / peak, self.c, peak, self.e, self.sh, self.sv]

    def curve_x(self, load: Expr) -> list[Expr]:
        peak = self.peak_ratio * self.peak_at(load)
        slope = self.slope_x * ca.exp(self.stiffness_sensitivity_x * (1 - load))
        return [slope / SHAPE_X / peak, SHAPE_X, peak, 0.0, 0.0, 0.0]

    def fx(self, slip_ratio: Expr, alpha: Expr, load: Expr) -> Expr:
        return magic_formula(slip_ratio, self.curve_x(load)) * _kept(self.rbx1 * alpha, self.rbx2 * slip_ratio)

    def fy(self, slip_ratio: Expr, alpha: Expr, load: Expr) -> Expr:
        return magic_formula(alpha, self.curve(load)) * self._kept_across(slip_ratio, alpha)

    def slip_ratio_for(self, fx: Expr, alpha: Expr, load: Expr) -> Expr:
        """`fx` inverted below its peak."""
        b, c, peak, *_ = self.curve_x(load)
        slip_ratio = fx / (b * c * peak)
        for _ in range(2):
            used = fx / peak / _kept(self.rbx1 * alpha, self.rbx2 * slip_ratio)
            slip_ratio = ca.tan(ca.asin(clip(used, -_MOST_USED, _MOST_USED)) / c) / b
        return slip_ratio

    def lateral_share(self, fx: Expr, alpha: Expr, load: Expr) -> Expr:
        """What is left of the lateral force beside `fx`. It needs no wheel speed, so a faulty one cannot move vy."""
        return self._kept_across(self.slip_ratio_for(fx, alpha, load), alpha)

    def _kept_across(self, slip_ratio: Expr, alpha: Expr) -> Expr:
        own = self.rby2 * alpha
        return _kept(self.rby1 * (slip_ratio + self.rhy1), own) / _kept(self.rby1 * self.rhy1, own)


def _kept(other_slip: Expr, own_slip: Expr) -> Expr:
    """MF 5.2's weight for combined slip, with C = 1 and E = 0: its cosines of arctangents, written out."""
    return 1 / ca.sqrt(1 + other_slip**2 / (1 + own_slip**2))


def magic_formula(alpha: Expr, curve: Sequence[Expr]) -> Expr:
    """Force over load at a slip."""
    b, c, d, e, sh, sv = curve
    x = b * (alpha + sh)
    return d * ca.sin(c * ca.atan(x - e * (x - ca.atan(x)))) + sv


def cornering_slope(curve: Sequence[Expr]) -> Expr:
    """Slope of Fy / Fz at the curve's centre, per radian."""
    b, c, d = curve[:3]
    return b * c * d


def peak_slip(curve: Sequence[Expr]) -> Expr:
    """The slip angle, from the curve's centre, at which Fy / Fz reaches D."""
    b, c, _, e = curve[:4]
    target = x = ca.tan(pi / (2 * c))
    for _ in range(5):
        x -= (x - e * (x - ca.atan(x)) - target) / (1 - e * x**2 / (1 + x**2))
    return x / b


def slip_angle_for(linear_slip: Expr, softening: Expr, used: Expr) -> Expr:
    """The curve inverted below its peak, as a series. `used` is the force's squared share of that peak."""
    return linear_slip * (1 + softening * used * (1 + used))


def lag_s(relaxation_m: Expr, vx: Expr) -> Expr:
    """The time constant with which force follows slip."""
    return relaxation_m / ca.fmax(ca.fabs(vx), _SLOWEST_MPS)


def relaxed(before: Expr, steady: Expr, lag: Expr, dt: float) -> Expr:
    """A force one step later, on its way to the steady curve's."""
    return blend(before, steady, dt / (lag + dt))


def relaxed_along(before: Expr, start: Expr, end: Expr, lag: Expr, dt: float) -> Expr:
    """The same for a long step, exactly, while the steady force goes evenly from `start` to `end`."""
    steps = ca.fmax(lag / dt, _NO_LAG)
    return end - (end - start) * steps + ca.exp(-1 / steps) * (before - start + (end - start) * steps)
