"""One sensor under several names counts once. Else its copies would outvote a sound sensor when it fails."""

from collections import Counter, deque
from itertools import combinations
from math import dist, remainder

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.samples import CRAWL_MPS, SECOND, Array, Scan, ScanFit

_COMPARED_AT = 10  # measurements on the move. At rest, two sensors may rightly read alike
_RECENT_NS = SECOND  # for which they are kept; and after which a silent sensor's copy stands in for it
_SHARED = 0.5  # of the fewer fingerprints; a driver may leave some points out of one topic
_DIGITS = 3  # in m and m/s: coarser than a conversion's rounding, and finer than any sensor's noise
_MOST_POINTS = 2000  # of a scan
_ONE_HOUSING_M = 0.02  # no two radars fit so close together
_ONE_HOUSING_DEG = 2.0
_MIXER = np.array([1, 1_000_003, 1_000_000_000_039])  # primes, which fold a point's three numbers into one

Prints = NDArray[np.int64]


class Copies:
    """Of each group of copies, the first in the profile that is not silent counts."""

    def __init__(self, profile: Profile) -> None:
        self._groups = {name: [name] for name in profile.sensors}
        self._recent = {name: deque[Scan | ScanFit](maxlen=limits.WAITING_SCANS) for name in profile.sensors}
        self._moving: Counter[str] = Counter()
        self._heard_ns: dict[str, int] = {}
        for (first, one), (second, other) in combinations(profile.radars.items(), 2):
            if _share_a_housing(one, other):
                self._join(first, second)

    @property
    def originals(self) -> dict[str, str]:
        """For each copy."""
        return {name: group[0] for name, group in self._groups.items() if group[0] != name}

    def counted_as(self, measured: Scan | ScanFit, now_ns: int) -> str:
        """Take a measurement. Returns the sensor that counts in its place, which is itself unless it is a copy."""
        name = measured.radar
        self._heard_ns[name] = now_ns
        if min(self._moving[other] for other in self._groups) < _COMPARED_AT and _is_moving(measured):
            self._remember(measured)
        heard = (other for other in self._groups[name] if other in self._heard_ns)
        return next(other for other in heard if abs(now_ns - self._heard_ns[other]) < _RECENT_NS)

    def _remember(self, measured: Scan | ScanFit) -> None:
        name = measured.radar
        recent = self._recent[measured.radar]
        recent.append(measured)
        while len(recent) > _COMPARED_AT and abs(measured.stamp_ns - recent[0].stamp_ns) > _RECENT_NS:
            recent.popleft()
        self._moving[name] += 1
        if self._moving[name] == _COMPARED_AT:
            own = _fingerprints(recent)
            for other, theirs in self._recent.items():
                comparable = other != name and self._moving[other] >= _COMPARED_AT
                if comparable and any(map(_overlap, own, _fingerprints(theirs))):
                    self._join(name, other)

    def _join(self, first: str, second: str) -> None:
        joined = [name for name in self._groups if name in self._groups[first] + self._groups[second]]
        self._groups |= dict.fromkeys(joined, joined)


def _share_a_housing(one: Radar, other: Radar) -> bool:
    """As a radar's near and far scans do. They differ, but a knock turns both."""
    turned = abs(remainder(one.yaw_deg - other.yaw_deg, 360))
    return dist(one.position_m, other.position_m) < _ONE_HOUSING_M and turned < _ONE_HOUSING_DEG


def _is_moving(measured: Scan | ScanFit) -> bool:
    """A speed alone is left out, as it may be so coarse that two sensors pass through the same values."""
    if isinstance(measured, Scan):
        return bool(2 * np.count_nonzero(np.abs(measured.doppler) > CRAWL_MPS) > len(measured.doppler))
    return any(abs(motion.velocity[0]) > CRAWL_MPS and motion.velocity[1] for motion in measured.motions)


def _fingerprints(recent: deque[Scan | ScanFit]) -> tuple[Prints, Prints]:
    """Of each point, which outlasts sorting and filtering; and of each whole, which outlasts a transform."""
    points: list[Prints] = [np.zeros(0, np.int64)]
    wholes = []
    for measured in recent:
        if isinstance(measured, Scan):
            columns = _rounded(np.vstack((measured.points[:2], measured.doppler))[:, :_MOST_POINTS])
            points.append(_MIXER @ columns)
            wholes.append(hash(columns[2].tobytes()))
        else:
            wholes.append(hash(_rounded(measured.motions[0].velocity).tobytes()))
    return np.unique(np.concatenate(points)), np.unique(wholes)


def _rounded(values: Array) -> Prints:
    """With no signs, since two topics may have other axes."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(np.rint(np.abs(values) * 10**_DIGITS), np.int64)


def _overlap(first: Prints, second: Prints) -> bool:
    fewer = min(len(first), len(second))
    return fewer > _SHARED * _COMPARED_AT and len(np.intersect1d(first, second, assume_unique=True)) > _SHARED * fewer
