"""A first yaw for a radar that has seen no straight yet, from gentle corners.

There the rear axle slips in proportion to the lateral acceleration. The factor is known only roughly, so it is learned
beside the mount; corners both ways, or at different speeds, tell the two apart.
"""

from math import hypot, radians

import numpy as np

from rage_xy_ros.radar.straight import Corner

_COMPLIANCE_STD = 0.5  # share of the profile's: a generic tyre's curve against the real one
_CURVATURE = 0.15  # share of the slip by which the curve is no straight line; no averaging removes it
_FLOOR = radians(0.1)  # the body's roll and the gyro's lag
_CORRELATED_SCANS = 16  # the car's slip lasts about a second
_OUTLIER = 3.0  # deviations; a mount that is further out than the profile allows waits for a straight


class CornerAngle:
    """A Kalman filter on the azimuth of straight travel, and the rear tyres' compliance over the profile's."""

    def __init__(self, value: float, std: float) -> None:
        self._mean, self._covariance = np.array([value, 1.0]), np.diag([std**2, _COMPLIANCE_STD**2])
        self._slips = self._weights = 0.0

    @property
    def value(self) -> float:
        return float(self._mean[0])

    @property
    def std(self) -> float:
        mean_slip = self._slips / self._weights if self._weights else 0.0
        return hypot(self._covariance[0, 0] ** 0.5, _CURVATURE * mean_slip, _FLOOR)

    def update(self, azimuth: float, noise: float, corner: Corner) -> bool:
        """Returns whether the measurement was used."""
        slope = np.array([1.0, -corner.slip])
        misfit, spread = azimuth - corner.geometric - slope @ self._mean, self._covariance @ slope
        lasting = hypot(corner.std, _CURVATURE * corner.slip)
        if abs(misfit) > _OUTLIER * hypot((slope @ spread) ** 0.5, noise, lasting):
            return False
        own = noise**2 + _CORRELATED_SCANS * lasting**2
        self._mean += spread * misfit / (slope @ spread + own)
        self._covariance -= np.outer(spread, spread) / (slope @ spread + own)
        self._slips, self._weights = self._slips + corner.slip / own, self._weights + 1 / own
        return True
