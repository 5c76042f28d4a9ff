"""Signals that a profile maps and the estimator cannot use, for want of another."""

from collections.abc import Iterator

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import BRAKES, DRIVETRAIN_SIGNALS, ENGINE, LOADS


def unused_signals(profile: Profile) -> dict[str, str]:
    """Each with the reason, which names the fix."""
    found: dict[str, str] = {}
    for names, reason in _needs(profile):
        found |= {name: reason for name in names if profile.maps(name) and name not in found}
    return found


def _needs(profile: Profile) -> Iterator[tuple[tuple[str, ...], str]]:
    if not profile.has_rear_forces:
        yield tuple(sorted(DRIVETRAIN_SIGNALS)), f"it serves the rear forces, which need {_for_rear_forces(profile)}"
    if not profile.has_forces:
        yield LOADS, "the loads serve the forces, which need signals.steering"
    if not profile.maps(*BRAKES[:2]):
        yield BRAKES[:2], "map both front pressures, or one for the axle as signals.brake_front"
    for cells in (LOADS[:2], LOADS[2:]):
        if not profile.maps(*cells):
            yield cells, f"an axle's load needs both {' and '.join(cells)}"
    if profile.maps("engine_torque"):
        yield ENGINE[1:2], "engine_torque stands in for it; list it under disabled"


def _for_rear_forces(profile: Profile) -> str:
    if profile.vehicle.driven_axle != "rear":
        return "a rear-driven car; list it under disabled"
    missing = [f"signals.{name}" for name in profile.rear_force_signals if not profile.maps(name)]
    return ", ".join(["the section drivetrain"] * (profile.drivetrain is None) + missing)
