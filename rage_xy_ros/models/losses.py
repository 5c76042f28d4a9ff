"""Robust losses, each as the share of its least-squares weight that a residual keeps.

`square` is the residual squared, in units of the size from which it counts as an outlier.
"""

from math import inf

from rage_xy_ros.models.smooth import Expr, clip


def huber(square: Expr) -> Expr:
    """An outlier pulls no harder than a residual at the limit. For data that are right even when they surprise."""
    return capped(square) ** 0.5


def capped(square: Expr) -> Expr:
    """An outlier counts as though its noise put it at the limit, so it pulls the less the further out it is."""
    return 1 / clip(square, 1.0, inf)


def cauchy(square: Expr) -> Expr:
    """Like `capped` far out, but smooth, and a half at the limit. Student's t has this shape. It also takes arrays."""
    return 1 / (1 + square)
