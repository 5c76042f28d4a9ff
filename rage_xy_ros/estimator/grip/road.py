"""The road's part of the grip filter. Its factor on the tyres' peaks is the product of three, kept as logarithms.

`weather` holds everywhere, a cell's factor repeats from lap to lap, and `passing` belongs to this pass alone.
`road_slope` is the factor on the tyres' slopes, which some surfaces lower and others do not.
"""

from collections.abc import Iterator
from math import exp, nan, sqrt
from typing import Any

import numpy as np

from rage_xy_ros.core import limits
from rage_xy_ros.core.samples import Array, GripAhead, GripMap, Indices
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.grip.route import Route
from rage_xy_ros.solver.kalman import KalmanFilter

_WEATHER_STD = 0.25  # dry or wet
_WEATHER_NOISE = 0.018  # per root second
_SLOPE_STD = 0.15
_SLOPE_NOISE = 0.004
_CELL_STD = 0.07  # how a track's parts differ
_CELL_NOISE = 0.003  # per root second, as they dry or rubber in
_PASSING_STD = 0.02  # another line
_PATCH_M = 100.0  # over which the grip is alike
_JUMP_STD = 0.25  # rain, a damp patch or oil
_SHOWER = 1e-3  # the probability of such a jump in a block
_PATCH = 4e-3  # a new patch is as rare as a shower
_RESTORED = 0.7  # the least deviation of a restored cell, as a share of its prior's
_MENDED = 0.5  # and of its distance from the usual road
_AHEAD_M = np.arange(0.0, 301.0, 5.0)  # enough to brake from top speed in the wet
_MAP_ERROR = 0.02  # what the tyre model misses, and misses again on each lap

OWN = (Variable("weather", _WEATHER_STD), Variable("road_slope", _SLOPE_STD))  # those that the equations name
OTHERS = (
    Variable("passing", _CELL_STD),
    *(Variable(f"cell_{slot}", _CELL_STD, process_noise=_CELL_NOISE) for slot in range(limits.MAP_CELLS)),
)


class Road:
    def __init__(self, state: KalmanFilter, route: Route) -> None:
        self._state = state
        self.route = route
        self.weather, self.slope, self._passing, self._cells = map(
            state.index.__getitem__, ("weather", "road_slope", "passing", "cell_0")
        )
        self._peak = state.index["d_f"]
        self._laid = 0
        self.cell: int | None = None

    def _places(self, cells: Indices) -> Indices:
        return self._cells + cells % limits.MAP_CELLS

    @property
    def local(self) -> list[int]:
        """The places of the factors that only hold here."""
        return [self._passing] if self.cell is None else [self._passing, self._cells + self.cell % limits.MAP_CELLS]

    @property
    def is_on_a_patch(self) -> bool:
        """A patch is slippery. So only on one is more grip than expected put down to the place."""
        return bool(self._state.mean[self.local].sum() < -_CELL_STD)

    def start(self, unknown: bool) -> None:
        """The tyres are those of this weather, unless it is `unknown`."""
        places = [self.weather, self.slope]
        self._state.replace(places, 0.0, unknown * np.diag(self._state.prior_stds[places] ** 2))

    def widen(self) -> None:
        """The weather may have changed."""
        self._state.variances[self.weather] += max(_WEATHER_STD**2 - self._variance([self.weather]), 0)
        self._state.variances[self.slope] = max(self._state.variances[self.slope], _SLOPE_STD**2)

    def lay_cells(self) -> None:
        """A new cell is like the one before it."""
        state = self._state
        route = self.route
        self._laid = min(max(self._laid, route.first), route.end)
        for cell in range(self._laid, route.end):
            k = cell - route.first
            before, place = self._places(np.array([cell - 1, cell]))
            alike = exp((route.starts[k - 1] - route.starts[k]) / _PATCH_M) if k else 0.0
            state.follow(place, before, alike, _CELL_STD**2 * (1 - alike**2))
        self._laid = route.end

    def drive(self, seconds: float, metres: float) -> None:
        alike = exp(-metres / _PATCH_M)
        std = _CELL_STD if self.cell is None else _PASSING_STD
        self._state.follow(self._passing, self._passing, alike, std**2 * (1 - alike**2))
        variances = self._state.variances
        for place, noise, most in (
            (self.weather, _WEATHER_NOISE, _WEATHER_STD),
            (self.slope, _SLOPE_NOISE, _SLOPE_STD),
        ):
            variances[place] += noise**2 * seconds * (variances[place] < most**2)

    def jumps(self, rising: bool, backwards: bool) -> Iterator[tuple[float, Indices, Array]]:
        """How the road may have changed at once: a probability, the places that move, and by what deviation."""
        yield _SHOWER, np.array([self.weather]), np.full(1, _JUMP_STD)
        yield _SHOWER, np.array([self.weather, self.slope]), np.full(2, _JUMP_STD)
        if rising and not self.is_on_a_patch:
            return
        if self.cell is None:
            yield _PATCH, np.array([self._passing]), np.full(1, _JUMP_STD)
            return
        route = self.route
        starts = np.array(self.route.starts)
        ahead = (starts - starts[self.cell - route.first]) * (-1 if backwards else 1)
        ahead = ahead % route.length if route.length else ahead
        near = np.flatnonzero((ahead >= 0) & (ahead < 2 * _PATCH_M))
        yield (
            _SHOWER if route.length else _PATCH,
            self._places(route.first + near),
            _JUMP_STD * np.exp(-ahead[near] / _PATCH_M),
        )

    def _variance(self, places: Any) -> Any:
        """Of the sum of these, along the last axis. The tyres' peak is taken as given, since only the product shows."""
        covariance = self._state.covariance
        places = np.asarray(places)
        own = covariance[places[..., None], places[..., None, :]].sum(axis=(-2, -1))
        return own - covariance[self._peak, places].sum(axis=-1) ** 2 / covariance.item(self._peak, self._peak)

    def here(self) -> tuple[float, float]:
        """The factor, and its deviation as a share."""
        places = [self.weather, *self.local]
        return exp(self._state.mean[places].sum()), sqrt(self._variance(places) + _MAP_ERROR**2)

    @property
    def ahead(self) -> GripAhead:
        """In today's weather."""
        route = self.route
        if route.along is None or not route.length:
            return GripAhead()
        distances = (route.along + _AHEAD_M) % route.length
        cells = self._places(route.first + route.cells_at(distances))
        places = np.stack((np.full_like(cells, self.weather), cells), axis=-1)
        grip = np.exp(self._state.mean[places].sum(axis=-1))
        stds = grip * np.sqrt(self._variance(places) + _PASSING_STD**2 + _MAP_ERROR**2)
        path = route.places_at(distances) * (1.0 if route.located_by == "xy" else nan)
        return GripAhead(route.along, _AHEAD_M, path.real, path.imag, grip, stds)

    def _lap(self) -> tuple[Indices, Array]:
        """The places of its cells, and their shares in the usual road: the better known, the more. A patch has none."""
        places = self._places(np.arange(self.route.first, self.route.end))
        logs = self._state.mean[places]
        known = 1 / self._state.variances[places]
        order = logs.argsort()
        middle = logs[order][np.searchsorted(known[order].cumsum(), known.sum() / 2)]
        weights = known * (np.abs(logs - middle) < _CELL_STD)
        return places, weights / weights.sum()

    @property
    def usual(self) -> float:
        """The log of the factor that most of the route has, beside the weather."""
        if not self.route.starts:
            return 0.0
        places, shares = self._lap()
        return float(shares @ self._state.mean[places])

    @property
    def memory(self) -> GripMap | None:
        """Against the usual road. None until a lap has closed."""
        if not self.route.length:
            return None
        places, shares = self._lap()
        covariance = self._state.covariance[np.ix_(places, places)]
        variances = covariance.diagonal() - 2 * covariance @ shares + shares @ covariance @ shares
        return self.route.memory(self._state.mean[places] - self.usual, np.sqrt(variances + _MAP_ERROR**2))

    def restore(self, saved: GripMap) -> None:
        """Since it was saved, a patch may have dried and another have come."""
        self.route.restore(saved)
        self._laid = self.route.end
        self.cell = None
        stds = np.maximum(np.maximum(saved.stds, _RESTORED * _CELL_STD), _MENDED * np.abs(saved.logs))
        alike = np.exp(-np.abs(saved.starts - saved.starts[:, None]) / _PATCH_M)
        places = self._places(np.arange(self.route.first, self.route.end))
        self._state.replace(places, saved.logs, alike * np.outer(stds, stds))
