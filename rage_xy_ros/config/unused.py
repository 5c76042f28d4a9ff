"""What is lost for want of a signal: outputs, and the use of other signals."""

from collections.abc import Iterator

from rage_xy_ros.config.schema import FUEL, Profile
from rage_xy_ros.core.samples import AXLES, BRAKES, DRIVETRAIN_SIGNALS, ENGINE, LOADS


def missing_outputs(profile: Profile) -> dict[str, str]:
    """By the name of its status: what a rig cannot give, and what to map."""
    found = {}
    if not profile.has_tire_model:
        found["lateral_status"] = "no lateral forces or tyre curves: map signals.steering"
    if missing := profile.drives.missing:
        instead = "; signals.engine_torque may stand in for the throttle" * ("signals.throttle" in missing)
        found["longitudinal_status"] = f"no longitudinal forces: add {', '.join(missing)}{instead}"
    return found


def unused_signals(profile: Profile) -> dict[str, str]:
    """Each with the reason, which names the fix."""
    found: dict[str, str] = {}
    for names, reason in _needs(profile):
        found |= {name: reason for name in names if profile.maps(name) and name not in found}
    return found


def _needs(profile: Profile) -> Iterator[tuple[tuple[str, ...], str]]:
    if missing := ", ".join(profile.drives.missing):
        yield tuple(sorted(DRIVETRAIN_SIGNALS)), f"it serves the longitudinal forces, which need {missing}"
    if not profile.drives.engine_axles:
        yield (*ENGINE[::2], "engine_torque"), "motors drive every driven axle; list it under disabled"
    if not profile.has_forces:
        yield (*LOADS, FUEL), "it serves the forces, which need signals.steering"
    for word, pair in zip(AXLES.values(), (BRAKES[:2], BRAKES[2:]), strict=True):
        if not profile.maps(*pair):
            yield pair, f"map both {word} pressures, or one for the axle as signals.brake_{word}"
    for cells in (LOADS[:2], LOADS[2:]):
        if not profile.maps(*cells):
            yield cells, f"an axle's load needs both {' and '.join(cells)}"
    if profile.maps("engine_torque"):
        yield ENGINE[1:2], "engine_torque stands in for it; list it under disabled"
