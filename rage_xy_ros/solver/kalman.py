"""The one Kalman filter, for everything that is estimated outside the window."""

from collections.abc import Collection, Iterable
from math import log, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from rage_xy_ros.core.algebra import inverse
from rage_xy_ros.core.samples import Array, Learned
from rage_xy_ros.core.variables import Group, Variable
from rage_xy_ros.models.smooth import blend

_USUAL_ODDS = 15.0  # about one profile in sixteen has a given figure grossly wrong
_TAIL_STDS = 2.0  # at those odds, a gross error beyond this is as rare as a usual one beyond three


class KalmanFilter:
    """Named variables that follow a random walk within bounds. Its arrays never move, so kernels may point at them."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        group = Group(variables)
        self.index = group.index
        self.lower = group.column("lower")
        self.upper = group.column("upper")
        self.initial = group.column("initial")
        self.prior_stds = group.column("std")
        self.process_noise = group.column("process_noise")
        self._usual_stds = group.column("usual_std")
        self.mean = self.initial.copy()
        self.covariance = np.diag(self.prior_stds**2)
        self.variances = self.covariance.ravel()[:: len(group) + 1]  # a view of the diagonal
        self._is_bounded = np.isfinite([self.lower, self.upper]).any()
        self._widest = self.prior_stds**2
        self._growth = self.process_noise**2
        self._stop_changes = group.column("stop_change")

    def __getitem__(self, name: str) -> Learned:
        at = self.index[name]
        return Learned(self.mean.item(at), sqrt(max(self.variances.item(at), 0)))

    def believed(self, name: str) -> Learned:
        """The filter allows for a gross error. This weighs that against a usual one, by how well each fits."""
        initial, gross_std = self.prior(name)
        value, std = self[name]
        if not 0 < (usual_std := self._usual_stds.item(self.index[name])) < gross_std:
            return self[name]
        precision = max(std**-2 - gross_std**-2, 0) + usual_std**-2
        error = value - initial
        usual_error = (value - initial) / std**2 / precision
        log_odds = (
            precision * usual_error**2 - (error / std) ** 2 - log(precision * (usual_std * std / gross_std) ** 2)
        ) / 2
        usual = float(expit(log_odds + log(_USUAL_ODDS)))
        variance = blend(std**2, 1 / precision, usual) + usual * (1 - usual) * (error - usual_error) ** 2
        return Learned(initial + blend(error, usual_error, usual), sqrt(variance))

    def tail_std(self, name: str, applied: float) -> float:
        """Three of these reach a gross error that the data still allow. It is no more than the usual deviation."""
        value, std = self[name]
        return min((abs(value - applied) + _TAIL_STDS * std) / 3, self._usual_stds.item(self.index[name]))

    def __setitem__(self, name: str, known: Learned) -> None:
        self.replace([self.index[name]], known.value, known.std**2)

    def given(self, places: list[int], count: int) -> Array:
        """The covariance of the first variables, if those at these places were known."""
        cross = self.covariance[:count, places]
        return (
            self.covariance[:count, :count] - cross @ np.linalg.pinv(self.covariance[np.ix_(places, places)]) @ cross.T
        )

    def copy(self) -> tuple[Array, Array]:
        return self.mean.copy(), self.covariance.copy()

    def load(self, moments: tuple[Array, Array]) -> None:
        self.mean[:], self.covariance[:] = moments

    def prior(self, name: str) -> Learned:
        return Learned(self.initial.item(self.index[name]), self.prior_stds.item(self.index[name]))

    def forget(self, places: Any) -> None:
        """These keep their values, and are as uncertain as before any data."""
        self.replace(places, self.mean[places], np.diag(self._widest[places]))

    def replace(self, places: Any, mean: ArrayLike, covariance: ArrayLike) -> None:
        """All that is known of these variables, and of how they go with the others."""
        self.covariance[places] = self.covariance[:, places] = 0
        self.mean[places] = mean
        self.covariance[np.ix_(places, places)] = covariance

    def follow(self, place: int, other: int, share: float, variance: float) -> None:
        """One variable becomes a share of another, or of itself, plus noise of this variance."""
        own = share**2 * self.variances.item(other) + variance
        self.mean[place] = share * self.mean.item(other)
        self.covariance[place] = self.covariance[:, place] = share * self.covariance[other]
        self.variances[place] = own

    def predict(self, seconds: float) -> None:
        self._widen(self._growth * seconds)

    def reopen(self, but: Collection[str] = ()) -> None:
        """After a pit stop."""
        self._widen(self._stop_changes**2 * [name not in but for name in self.index])

    def _widen(self, variances: Array) -> None:
        """None grows past its prior's."""
        self.variances += np.minimum(variances, np.maximum(self._widest - self.variances, 0.0))

    def predicted_variance(self, jacobian: Array) -> Any:
        """H P H': a number for one equation, and a matrix for several."""
        return jacobian.dot(self.covariance).dot(jacobian.T)

    def update(self, innovation: Any, jacobian: Array, noise: Any, frozen: Array | None = None) -> None:
        """`noise` is a variance. Variables are `frozen` by a share from 0 to 1, as in a Schmidt filter."""
        cross = self.covariance.dot(jacobian.T)
        total = jacobian.dot(cross) + noise
        if jacobian.ndim == 1:
            gain = cross / total
            step = gain * innovation
            reduction = gain[:, None] * cross
        else:
            gain = cross.dot(inverse(total))
            step = gain.dot(innovation)
            reduction = gain.dot(cross.T)
        if frozen is not None:
            step *= 1 - frozen
            reduction *= 1 - frozen * frozen[:, None]
        self.mean += step
        self.covariance -= reduction
        if self._is_bounded:
            self._project()

    def _project(self) -> None:
        """To the likeliest values within the bounds. Clipping alone would leave the correlated ones to drift away."""
        beyond = self.mean - self.mean.clip(self.lower, self.upper)
        if len(held := np.flatnonzero(beyond * self.variances)):
            self.mean -= self.covariance[:, held] @ inverse(self.covariance[np.ix_(held, held)]) @ beyond[held]
        self.mean.clip(self.lower, self.upper, out=self.mean)
