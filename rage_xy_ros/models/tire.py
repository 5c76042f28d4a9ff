"""The Magic Formula and what lies between it and the force on the car."""

from collections.abc import Sequence
from math import pi

import casadi as ca

from rage_xy_ros.models.smooth import Expr, blend

SENSITIVITIES = ("load_sensitivity", "stiffness_sensitivity")  # to load, of the peak and of the slope
PARAMETERS = ("b", "c", "d", "e", "sh", "sv")
_SLOWEST_MPS = 2.0  # keeps the lag finite at rest


def magic_formula(alpha: Expr, curve: Sequence[Expr]) -> Expr:
    """Fy / Fz at a slip angle."""
    b, c, d, e, sh, sv = curve
    x = b * (alpha + sh)
    return d * ca.sin(c * ca.atan(x - e * (x - ca.atan(x)))) + sv


def cornering_slope(curve: Sequence[Expr]) -> Expr:
    """Slope of Fy / Fz at the curve's centre, per radian."""
    b, c, d = curve[:3]
    return b * c * d


def at_load(curve: Sequence[Expr], ratio: Expr, of_peak: Expr, of_slope: Expr) -> list[Expr]:
    """The curve at `ratio` times its load. Its peak and its slope fall with the ratio to these powers."""
    b, c, d, *rest = curve
    return [b * ratio ** (of_peak - of_slope), c, d * ratio**-of_peak, *rest]


def peak_slip(curve: Sequence[Expr]) -> Expr:
    """The slip angle, from the curve's centre, at which Fy / Fz reaches D."""
    b, c, _, e = curve[:4]
    target = x = ca.tan(pi / (2 * c))
    for _ in range(5):
        x -= (x - e * (x - ca.atan(x)) - target) / (1 - e * x**2 / (1 + x**2))
    return x / b


def combined_slip(fx_over_fz: Expr, curve: Sequence[Expr]) -> Expr:
    """The share of the lateral force that is left beside a longitudinal one: a friction ellipse, rounded at its end."""
    used = (fx_over_fz / curve[2]) ** 2
    return 1 / ca.sqrt(1 + used + used**2 + used**3)


def slip_angle_for(linear_slip: Expr, softening: Expr, used: Expr) -> Expr:
    """The curve inverted below its peak, as a series. `used` is the force's squared share of that peak."""
    return linear_slip * (1 + softening * used * (1 + used))


def lag_s(relaxation_m: Expr, vx: Expr) -> Expr:
    """The time constant with which force follows slip."""
    return relaxation_m / ca.fmax(ca.fabs(vx), _SLOWEST_MPS)


def relaxed(before: Expr, steady: Expr, lag: Expr, dt: float) -> Expr:
    """A force one step later, on its way to the steady curve's."""
    return blend(before, steady, dt / (lag + dt))
