"""The simplest cause for which a radar reads another velocity than it should.

Velocities are complex numbers, forward plus i times left, in the body's axes as the radar's mount has them.
"""

from collections.abc import Mapping
from math import degrees, log, pi, radians, remainder, tau
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.algebra import quotient
from rage_xy_ros.estimator.integrity.isolation.units import unit_mistakes

Velocities = NDArray[np.complexfloating]
_NO_MOTION = 0.2  # share of the expected speed
_ROUGHLY = 0.12  # share of the speed, and rad, within which a gross cause must hold: slip, and a mount's own error
_MOSTLY = 0.7  # share of the scans that a cause must explain; traffic gives another ratio each time
_FITTED = 1.5  # by how many times a cause with a value must fit better than one without
_CLEARLY = 0.35  # share of a small residual that may be left
_AT_REST_RATIO = 1e9  # stands for a motion that is read where none is expected
_LEAST_TURN = radians(0.2)


class RadarCause(NamedTuple):
    name: str  # of the finding
    value: float = 0.0  # a turn that the mount lacks, a factor, or seconds
    other: str = ""  # the radar with which it is swapped


def ratio_of(measured: Velocities, expected: Velocities) -> complex | None:
    """What most scans read of the truth, if they agree."""
    ratios = quotient(measured, expected, _AT_REST_RATIO)
    ratio = complex(np.median(ratios.real), np.median(ratios.imag))
    return ratio if np.mean(np.abs(ratios - ratio) < _ROUGHLY * max(abs(ratio), 1)) >= _MOSTLY else None


def gross_cause(profile: Profile, name: str, ratios: Mapping[str, complex]) -> RadarCause | None:
    """`ratios` holds this radar's and those of the others that have one."""
    size = abs(ratios[name])
    turn = -float(np.angle(ratios[name]))
    if size < _NO_MOTION:
        return RadarCause("at_rest")
    if abs(log(size)) > _ROUGHLY:
        known = (factor for factor in unit_mistakes("radar") if abs(log(size / factor)) < _ROUGHLY)
        return RadarCause("scaled", next(known, size))
    if abs(turn) < _ROUGHLY:
        return None
    # One driver's sign is a simpler cause than a swap of every pair.
    if not all(_is_near(float(np.angle(ratio)), pi) for ratio in ratios.values()):
        for other, ratio in ratios.items():
            apart = radians(profile.sensors[other].yaw_deg - profile.sensors[name].yaw_deg)
            if (
                other != name
                and {name, other} <= profile.radars.keys()
                and _is_near(turn, apart)
                and _is_near(float(np.angle(ratio)), apart)
            ):
                return RadarCause("swapped", other=other)
    return RadarCause("flipped") if _is_near(turn, pi) else RadarCause("mount", turn)


def _is_near(angle: float, other: float) -> bool:
    return abs(remainder(angle - other, tau)) < 2 * _ROUGHLY


def fine_cause(yaw: float, measured: Velocities, expected: Velocities, rates: Velocities) -> RadarCause | None:
    """For a residual that is small beside the speed. `rates` are those of the expected velocity.

    A small scale is never advised, as traffic gives one too. It is fitted so that no other cause is blamed for it.
    """
    error = measured - expected
    candidates = [(np.linalg.norm(measured - np.exp(2j * yaw) * expected.conj()), RadarCause("mirrored"))]
    for name, basis in (("mount", -1j * expected), ("scaled", expected), ("delayed", -rates)):
        value = float(quotient(np.vdot(basis, error).real, np.vdot(basis, basis).real))
        cause = RadarCause(name, value + (name == "scaled"))
        candidates.append((_FITTED * np.linalg.norm(error - value * basis), cause))
    (left, cause), (runner_up, _), *_ = sorted(candidates)
    clear = left < _CLEARLY * _FITTED * np.linalg.norm(error) and _FITTED * left < runner_up
    return cause if clear and (cause.name != "mount" or abs(cause.value) > _LEAST_TURN) else None


def describe_cause(profile: Profile, name: str, cause: RadarCause) -> str:
    key = profile.key_of(name)
    unit = unit_mistakes("radar").get(cause.value)
    radar = name in profile.radars
    likely = f" (likely {unit})" if unit else ""
    scale = f"{key}.{profile.sensors[name].PREFIX}scale"
    why = (
        "traffic fills its view, or Doppler is ego-compensated; map the raw range rate" if radar else "check its fields"
    )
    return {
        "at_rest": f"reads no motion: {why}",
        "map_axes": f"its velocity turns with the heading, so it is east and north; set {key}.axes to enu",
        "frozen": "is frozen: it sends the same values again and again; check its driver",
        "scaled": f"reads {cause.value:.3g} times the speed{likely}; check {scale}",
        "swapped": f"{name} and {cause.other} are swapped; exchange their topics",
        "flipped": f"has the wrong sign, or it points half a turn out; negate {scale}",
        "mount": f"points {degrees(cause.value):+.1f} degrees from its mount; check {key}.yaw_deg"
        + " and boresight" * radar,
        "mirrored": f"is mirrored, as if it were upside down; check {key}.roll_deg",
        "delayed": f"its stamps have a delay of {cause.value:.2f} s beyond what is learned; check {key}.time_offset_s",
    }[cause.name]
