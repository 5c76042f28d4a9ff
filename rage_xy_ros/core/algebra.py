"""Linear algebra on matrices so small that numpy's checks would cost more than the arithmetic."""

from functools import cache

import numpy as np
from scipy.linalg.lapack import dgesv

from rage_xy_ros.core.samples import Array

_identity = cache(np.eye)


def inverse(matrix: Array) -> Array:
    """Unchecked, so it must not be singular."""
    result: Array = dgesv(matrix, _identity(len(matrix)))[2]
    return result
