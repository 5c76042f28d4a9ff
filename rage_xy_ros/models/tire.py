"""The Magic Formula and the figures that a planner takes from it."""

from collections.abc import Sequence
from math import pi

import casadi as ca

from rage_xy_ros.models.smooth import Expr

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


def peak_slip(curve: Sequence[Expr]) -> Expr:
    """The slip angle, from the curve's centre, at which Fy / Fz reaches D."""
    b, c, _, e = curve[:4]
    target = x = ca.tan(pi / (2 * c))
    for _ in range(5):
        x -= (x - e * (x - ca.atan(x)) - target) / (1 - e * x**2 / (1 + x**2))
    return x / b


def lateral_share(pull: Expr, curve: Sequence[Expr]) -> Expr:
    """What is left of the lateral force beside a longitudinal Fx / Fz: a friction ellipse, rounded off at its end."""
    used = (pull / curve[2]) ** 2
    return 1 / ca.sqrt(1 + used + used**2 + used**3)


def lag_s(relaxation_m: Expr, vx: Expr) -> Expr:
    """The time constant with which force follows slip."""
    return relaxation_m / ca.fmax(ca.fabs(vx), _SLOWEST_MPS)
