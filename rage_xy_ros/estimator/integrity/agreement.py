"""Whether speeds agree, where there is no estimate to hold them against."""

from collections.abc import Iterator, Sequence
from math import hypot

from rage_xy_ros.estimator.factors.radar import Candidate

SAME_MPS = 0.5  # within which two speeds agree
_WHEEL_SLIP = 0.1  # share of the speed that is added to that for a wheel
_RADAR_SPREAD = 0.06  # and for a radar
_VAGUE = 0.02  # share of the speed
_FORWARD_MPS = -0.1  # clear of the noise at rest
_MOST_SIDEWAYS = 0.5  # share of vx, at a start
_MOST_SIDEWAYS_MPS = 1.0  # what turning adds at a sensor


def agreeing_groups(scans: Sequence[list[Candidate]]) -> Iterator[tuple[float, list[Candidate]]]:
    """Each forward speed in these scans, with a motion from every scan that has one near it.

    The fastest comes first, since traffic and faults read slow.
    """
    for vx in sorted((one.measured[0] for scan in scans for one in scan if _is_forward(one)), reverse=True):
        yield vx, [one for scan in scans for one in _near(scan, vx)[:1]]


def agrees_with_wheels(vx: float, wheel_speed: float) -> bool:
    return abs(vx - wheel_speed) < SAME_MPS + _WHEEL_SLIP * wheel_speed


def is_vague(scan: Candidate) -> bool:
    """As a few points on nearly one bearing are, which fit many motions."""
    return max(scan.noise_std) > _VAGUE * max(hypot(*scan.predicted), hypot(*scan.measured))


def _is_forward(candidate: Candidate) -> bool:
    """Doppler with the wrong sign looks like reversing, so no estimate may start from reversing."""
    vx, vy = candidate.measured
    return vx > _FORWARD_MPS and abs(vy) < _MOST_SIDEWAYS * vx + _MOST_SIDEWAYS_MPS


def _near(candidates: list[Candidate], vx: float) -> list[Candidate]:
    return [one for one in candidates if _is_forward(one) and abs(one.measured[0] - vx) < SAME_MPS + _RADAR_SPREAD * vx]
