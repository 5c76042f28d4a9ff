"""The IMU's samples as blocks of even steps, for the radar-inertial filter."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, Array, Frame

STEPS = 10
STEP_NS = SECOND // 100
BLOCK_NS = STEPS * STEP_NS
BLOCK_S = STEPS * STEP_NS / SECOND
STEP_S = STEP_NS / SECOND
_HALF_WIDTH = 4  # steps on each side of a node, over which vibration is smoothed away
SMOOTHED_S = 2 * _HALF_WIDTH * STEP_S
MARGIN_NS = (_HALF_WIDTH + 5) * STEP_NS  # of samples around a block: those, and the gap of a slow IMU
_LONGEST_GAP_S = 0.06  # what happened in a longer one cannot be made up
_EDGES = np.arange(-_HALF_WIDTH, STEPS + _HALF_WIDTH + 1) * STEP_S


class Block(NamedTuple):
    """Each row has the IMU's six axes. An axis that is missing or has a gap is NaN."""

    means: Array  # per step
    sharp: Array  # per node, over the step before and the step after
    smooth: Array  # per node
    slopes: Array  # per node: how fast `smooth` changes
    densities: Array  # of the noise: squared units times seconds


class ImuBlocks:
    def __init__(self, least_stds: Array) -> None:
        self._least = least_stds**2
        self._frames: deque[Frame] = deque()

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)

    def clear(self) -> None:
        self._frames.clear()

    def block(self, start_ns: int) -> Block:
        """Samples from before it are then forgotten."""
        frames = self._frames
        while len(frames) > 1 and frames[0].stamp_ns < start_ns - MARGIN_NS:
            frames.popleft()
        signals = np.concatenate([f.signals for f in frames])
        values = np.concatenate([f.values for f in frames])
        times = (np.concatenate([frame.stamps_ns for frame in frames]) - start_ns) / SECOND
        integrals = np.full((len(_EDGES), len(IMU_SIGNALS)), np.nan)
        densities = np.full(len(IMU_SIGNALS), np.nan)
        for axes, t, x in _by_times(signals, times, values):
            gaps = t[1:] - t[:-1]
            if len(t) > 2 and t[0] <= _EDGES[0] and t[-1] >= _EDGES[-1] and gaps.max() < _LONGEST_GAP_S:
                integrals[:, axes] = _integrals(t, x, gaps).T
                vibration = x[:, 2:] - 2 * x[:, 1:-1] + x[:, :-2]  # a second difference has six times the variance
                variances = np.maximum((vibration * vibration).sum(axis=1) / (len(t) - 2) / 6, self._least[axes])
                densities[axes] = variances * (t[-1] - t[0]) / len(gaps)

        def at(shift: int) -> Array:
            return integrals[_HALF_WIDTH + shift : _HALF_WIDTH + shift + STEPS + 1]

        return Block(
            (at(1) - at(0))[:-1] / STEP_S,
            (at(1) - at(-1)) / (2 * STEP_S),
            (at(_HALF_WIDTH) - at(-_HALF_WIDTH)) / SMOOTHED_S,
            (at(_HALF_WIDTH) - 2 * at(0) + at(-_HALF_WIDTH)) / (SMOOTHED_S / 2) ** 2,
            densities,
        )


def _by_times(signals: np.ndarray, times: Array, values: Array) -> Iterator[tuple[list[int], Array, Array]]:
    """The IMU's axes that were sampled together, as all usually are: their rising times, and a row of values each."""
    imu = (signals < len(IMU_SIGNALS)).nonzero()[0]
    order = imu[np.lexsort((times[imu], signals[imu]))]
    times = times[order]
    values = values[order]
    bounds = signals[order].searchsorted(range(len(IMU_SIGNALS) + 1))
    groups: dict[bytes, dict[int, Array]] = {}
    for axis, (start, end) in enumerate(pairwise(bounds.tolist())):
        groups.setdefault(times[start:end].tobytes(), {})[axis] = values[start:end]
    for shared, rows in groups.items():
        yield list(rows), np.frombuffer(shared), np.array(list(rows.values()))


def _integrals(t: Array, x: Array, gaps: Array) -> Array:
    """Of the lines through the samples, at the edges of the steps; exact, as a millisecond of lag would be learned."""
    areas = np.zeros_like(x)
    areas[:, 1:] = ((x[:, 1:] + x[:, :-1]) * (gaps / 2)).cumsum(axis=1)
    before = np.minimum(t.searchsorted(_EDGES, "right") - 1, len(gaps) - 1)
    since = _EDGES - t[before]
    first = x.take(before, axis=1)
    second = x.take(before + 1, axis=1)
    share = since / np.maximum(gaps[before], 1e-12)
    integrals: Array = areas.take(before, axis=1) + (first + (second - first) * (share / 2)) * since
    return integrals


class DeadBand:
    """Follows signals only as far as they leave a band of their noise.

    A filter that took that noise for excitation would learn from it, and wander on a long straight.
    """

    def __init__(self, size: int) -> None:
        self._held = np.zeros(size)

    def __call__(self, rows: Array, bands: Array) -> Array:
        denoised = np.empty_like(rows)
        for index, (low, high) in enumerate(zip(rows - bands, rows + bands, strict=True)):
            denoised[index] = self._held = np.minimum(np.maximum(self._held, low), high)
        return denoised
