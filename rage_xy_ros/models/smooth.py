"""Small functions that keep values and derivatives finite."""

from collections.abc import Sequence
from typing import Any

import casadi as ca

Expr = Any  # a CasADi expression or a float; CasADi's functions take both


def clip(x: Expr, low: Expr, high: Expr) -> Expr:
    if isinstance(x, float):  # CasADi takes microseconds to find that out
        return high if x > high else x if x > low else low
    return ca.fmin(ca.fmax(x, low), high)


def select(condition: Expr, if_true: Expr, if_false: Expr) -> Expr:
    if isinstance(condition, ca.SX):
        return ca.if_else(condition, if_true, if_false)
    return if_true if condition else if_false


def largest(*values: Expr) -> Expr:
    return ca.mmax(ca.vertcat(*values))


def smallest(*values: Expr) -> Expr:
    return ca.mmin(ca.vertcat(*values))


def ramp(x: Expr, zero_at: float, one_at: float) -> Expr:
    return clip((x - zero_at) / (one_at - zero_at), 0, 1)


def blend(start: Expr, end: Expr, share: Expr) -> Expr:
    return start + share * (end - start)


def quadrature(*terms: Expr) -> Expr:
    """The standard deviation of a sum of independent errors."""
    return ca.sqrt(sum(term**2 for term in terms))


def lookup(x: Expr, points: Sequence[float], values: Sequence[float]) -> Expr:
    """Linear interpolation that holds the end values."""
    steps = zip(points, points[1:], values, values[1:], strict=False)
    return values[0] + sum((high - low) * ramp(x, a, b) for a, b, low, high in steps)
