"""Small numerical helpers: a quick inverse, and a division that cannot overflow."""

from functools import cache
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv

from rage_xy_ros.core.samples import Array

_NEGLIGIBLE = 1e-12  # of the numerator: a denominator so small is rounding error, or has underflowed
_identity = cache(np.eye)


def inverse(matrix: Array) -> Array:
    """It must not be singular. For a matrix so small, numpy's checks would cost more than the arithmetic."""
    result: Array = dgesv(matrix, _identity(len(matrix)))[2]
    return result


def quotient(numerator: Any, denominator: Any, otherwise: float = 0.0) -> Any:
    """Of numbers or arrays. Comparing the denominator with zero would not do: dividing by 5e-324 overflows."""
    divisible = abs(denominator) > _NEGLIGIBLE * abs(numerator)
    if isinstance(divisible, np.ndarray):
        return np.where(divisible, numerator / np.where(divisible, denominator, 1), otherwise)
    return numerator / denominator if divisible else otherwise
