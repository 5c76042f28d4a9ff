"""One radar's azimuth distortion, filtered from what single scans show of it."""

from statistics import median

import numpy as np

from rage_xy_ros.config.estimated import Parameter
from rage_xy_ros.core.samples import Learned
from rage_xy_ros.models.losses import capped
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.solver.kalman import KalmanFilter

_SAME_SCENERY = 4.0  # so many measurements see the same objects, and count as one
_OUTLIER = 3.0  # deviations, beyond which a measurement loses weight
_CONVINCING = 6  # outliers in a row that agree, after which the estimate was the wrong one
_PROCESS_NOISE = 1e-5  # rad per measurement: dirt and water on the cover
_NIS_SHARE = 0.05  # per measurement


class DistortionFilter:
    def __init__(self, parameter: Parameter, start: Learned) -> None:
        self._parameter = parameter
        self._filter = KalmanFilter([parameter.variable(_PROCESS_NOISE)])
        self._filter[parameter.name] = start
        self._noise = NoiseScale(_NIS_SHARE, _NIS_SHARE, 1.0, _OUTLIER**4)
        self._outliers: list[Learned] = []  # in a row, on one side
        self.learned = parameter.published(start)

    def add(self, measured: Learned) -> bool:
        """Returns whether the estimate has jumped."""
        if not self._parameter.estimated:
            return False
        self._filter.predict(1)
        value, std = self._filter[self._parameter.name]
        self._noise.update(nis := (measured.value - value) ** 2 / (std**2 + measured.std**2))
        noise = _SAME_SCENERY * measured.std**2 * max(self._noise.on_variance, 1 / capped(nis / _OUTLIER**2))
        self._filter.update(measured.value - value, np.ones(1), noise)
        jumped = self._follow_outliers(measured, value, nis > _OUTLIER**2)
        self.learned = self._parameter.published(self._filter[self._parameter.name])
        return jumped

    def _follow_outliers(self, measured: Learned, value: float, is_outlier: bool) -> bool:
        """A real cover may bend several times as much as the prior expects."""
        same_side = [one for one in self._outliers if (one.value > value) == (measured.value > value)]
        self._outliers = [*same_side, measured] if is_outlier else []
        if len(self._outliers) < _CONVINCING:
            return False
        centre, std = map(median, zip(*self._outliers, strict=True))
        self._outliers = []
        # Some scenery passes for a small bend, for seconds on end.
        if self._parameter.is_at_bound(centre) or abs(centre - value) < _OUTLIER * self._parameter.std:
            return False
        self._filter[self._parameter.name] = Learned(centre, _SAME_SCENERY * std)
        self._noise.reset(1.0)
        return True
