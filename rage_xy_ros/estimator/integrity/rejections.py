"""Naming why a radar's scans are rejected."""

from cmath import phase, rect
from collections import deque
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import SEE_CHECK, Health
from rage_xy_ros.core.life_cycle import STRIKES
from rage_xy_ros.core.samples import CRAWL_MPS, SECOND, Mount
from rage_xy_ros.estimator.factors.radar import Candidate
from rage_xy_ros.estimator.integrity.agreement import is_vague
from rage_xy_ros.estimator.integrity.isolation.radars import (
    RadarCause,
    describe_cause,
    fine_cause,
    gross_cause,
    ratio_of,
)
from rage_xy_ros.estimator.integrity.isolation.units import unit_mistakes

_AT_SPEED_MPS = 3.0  # no ego-compensated scan reads so much
_SLOWER = 0.9  # share of the speed, below which it is that of something else
_APART_S = 0.4  # between two rejections of one run; a radar that sees nothing gives a chance fit now and then
_KEPT = 32  # about two seconds of them
_STEADY = 0.5  # share of a step by which it may change
_JUMP_S = 5.0  # after so long, the sensor is believed again
_SECTOR_RAD = 0.2
_SECTORS = 6  # so it has turned further than a slide or a flipped sign would make it
_OUTLIER = "outlier", "a measurement did not fit the estimate and was left out"


class _Rejection(NamedTuple):
    time: float
    measured: complex
    expected: complex


class Rejections:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile = profile
        self._health = health
        self._runs = {name: deque[_Rejection](maxlen=_KEPT) for name in profile.sensors}
        self._ratios: dict[str, complex] = {}
        self._saw_the_road: set[str] = set()
        self._first: dict[str, _Rejection] = {}  # of a run that began while the sensor was believed
        self._directions = {name: set[int]() for name in profile.sensors}  # in which it was rejected, by sector
        self._believed: set[str] = set()

    def accept(self, name: str, speed: float) -> None:
        if speed > _AT_SPEED_MPS and name in self._profile.radars:
            self._saw_the_road.add(name)
        self._runs[name].clear()
        self._ratios[name] = 1
        if name in self._profile.velocities:
            self._believed.add(name)
        self._first.pop(name, None)

    def has_jumped(self, name: str, stamp_ns: int, candidate: Candidate) -> bool:
        """Whether a sensor that is no radar stepped away, and stays there. An IMU's fault would carry it further."""
        if name not in self._first:
            return False
        time, measured, expected = self._first[name]
        change = complex(*candidate.innovation) - (measured - expected)
        return stamp_ns / SECOND - time < _JUMP_S and abs(change) < _STEADY * abs(measured - expected)

    def reject(self, mount: Mount, stamp_ns: int, candidate: Candidate, blamed: bool) -> None:
        name = mount.radar
        run = self._runs[mount.radar]
        if run and abs(stamp_ns / SECOND - run[-1].time) > _APART_S:
            run.clear()
        run.append(_Rejection(stamp_ns / SECOND, complex(*candidate.measured), complex(*candidate.predicted)))
        if name in self._believed:
            self._first.setdefault(name, run[-1])
        # From halfway on, so that the other of a swapped pair is known in time.
        cause = self._cause(mount, *map(np.array, zip(*run, strict=True))) if len(run) >= STRIKES // 2 else None
        if cause and not self._is_conclusive(cause, candidate, len(run)):
            cause = None
        if self._turns_with_the_heading(name, run[-1]) and blamed:
            finding = "map_axes", describe_cause(self._profile, name, RadarCause("map_axes"))
            for earlier in ("jumped", "mount", "disagrees", "flipped"):
                self._health.withdraw(self._profile.source(name), earlier)
        elif len(run) >= STRIKES // 2 and self.has_jumped(name, stamp_ns, candidate):
            finding = "jumped", f"has stepped {abs(run[-1].measured - run[-1].expected):.1f} m/s away, and is left out"
        elif len(run) < STRIKES or not blamed:
            finding = _OUTLIER
        elif name in self._saw_the_road and self._is_traffic(cause, run[-1]):
            finding = "no_road", "it sees only what moves with the car, such as traffic or spray"
        elif cause:
            finding = cause.name, describe_cause(self._profile, name, cause)
        elif is_vague(candidate):
            finding = _OUTLIER
        else:
            speeds = f"reads {abs(run[-1].measured):.1f} m/s where {abs(run[-1].expected):.1f} is expected"
            finding = "disagrees", f"{speeds}, which is a fault unless traffic fills its view{SEE_CHECK}"
        self._health.note(self._profile.source(name), *finding, stamp_ns)

    def name_direction(self, name: str, scan: Candidate, now_ns: int) -> None:
        """With no estimate to hold it against, a sensor can only be held against forward travel."""
        measured = complex(*scan.measured)
        direction = -1 if measured.real < -abs(measured.imag) else rect(1, phase(measured))  # it may reverse in a curve
        if abs(measured) > CRAWL_MPS and (cause := gross_cause(self._profile, name, {name: direction})):
            detail = describe_cause(self._profile, name, cause)
            unless = "says that the car is reversing; if it is not, it " * (cause.name == "flipped")
            self._health.note(self._profile.source(name), cause.name, unless + detail, now_ns)

    def _turns_with_the_heading(self, name: str, scan: _Rejection) -> bool:
        """Whether a sensor that is no radar has had the right speed in several directions, which no mount explains."""
        speeds = abs(scan.measured), abs(scan.expected)
        if name in self._profile.velocities and min(speeds) > max(_AT_SPEED_MPS, _SLOWER * max(speeds)):
            self._directions[name].add(round(phase(scan.measured / scan.expected) / _SECTOR_RAD))
        return len(self._directions[name]) >= _SECTORS

    @staticmethod
    def _is_traffic(cause: RadarCause | None, scan: _Rejection) -> bool:
        """For a radar whose Doppler has proved to be mapped rightly."""
        return cause.name == "at_rest" if cause else abs(scan.measured) < _SLOWER * abs(scan.expected)

    def _cause(self, mount: Mount, times: np.ndarray, measured: np.ndarray, expected: np.ndarray) -> RadarCause | None:
        name = mount.radar
        ratio = ratio_of(measured, expected)
        self._ratios.pop(name, None)
        if np.abs(measured[-STRIKES:] - measured[-1]).max() < 1e-3 < abs(measured[-1]):
            return RadarCause("frozen")
        if ratio is None:
            return None
        self._ratios[name] = ratio
        if cause := gross_cause(self._profile, name, self._ratios):
            return cause
        if len(times) < _KEPT and abs(np.angle(ratio)) < abs(abs(ratio) - 1):
            return None  # a scale and a delay look alike for a while, and so does an IMU that has led the estimate off
        rates = np.gradient(expected) / np.maximum(np.gradient(times), 1e-3)
        return fine_cause(mount.yaw, measured, expected, rates)

    def _is_conclusive(self, cause: RadarCause, scan: Candidate, rejections: int) -> bool:
        """Traffic gives any speed for a while, and a scan that is vague across its travel any direction."""
        if cause.name in ("at_rest", "frozen"):
            return True
        if cause.name == "scaled":
            return cause.value in unit_mistakes("radar") and rejections == _KEPT
        return not is_vague(scan) and (len(self._runs) > 1 or rejections == _KEPT)
