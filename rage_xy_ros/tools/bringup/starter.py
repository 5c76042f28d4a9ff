"""`rage-xy init`: a commented starter profile for a bag."""

from collections.abc import Iterator
from pathlib import Path

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.config.car import Vehicle
from rage_xy_ros.config.checks import about
from rage_xy_ros.config.loader import PLACEHOLDER, flatten, load_profile
from rage_xy_ros.config.schema import FORMAT_VERSION, Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.files import write_text
from rage_xy_ros.core.samples import BRAKES, ENGINE, WHEEL_SPEEDS
from rage_xy_ros.tools.bringup import recognise, recognise_imu, recognise_radars, recognise_reports
from rage_xy_ros.tools.bringup.draft import Draft, Noted, Surveyed, render, unknown
from rage_xy_ros.tools.bringup.survey import Survey, survey

_KNOWN_CAR = "eav24"
_STACKS_FRAME = "base_link"
_MOUNT_KEYS = ("position_m", "yaw_deg")


def init(path: Path, out: Path) -> int:
    with Bag(path) as bag:
        found = survey(bag)
    print("\n".join([*found.table(), *(f"warning: {warning}" for warning in bag.warnings)]))
    if out.exists():
        raise UserError(f"{out}: already exists; choose another --out")
    draft = starter(found)
    gaps = [name for name, entry in flatten(draft) if isinstance(entry, Noted) and entry.value == PLACEHOLDER]
    heading = [
        f"Starter profile for {bag.path.name}.",
        *[f"It does not load until you have replaced each {PLACEHOLDER} below."] * bool(gaps),
        f"Test it with: rage-xy check BAG --config {out.name}",
        "docs/configuration.md lists every key, and the further signals that can be mapped.",
        *(lacking := list(_lacking(draft))),
    ]
    write_text(out, render(draft, heading))
    print("\n".join(["", *lacking]))
    print(f"Wrote {out}. " + (f"Replace {PLACEHOLDER} at: {', '.join(gaps)}" if gaps else "Next: rage-xy check."))
    return 0


def _lacking(draft: Draft) -> Iterator[str]:
    """The outputs that the starter cannot give, each with what would give it."""
    mapped = set(draft["signals"])
    mapped |= set(BRAKES[2:]) if "brake_rear" in mapped else set()
    engine = () if "engine_torque" in mapped else ENGINE[1:]
    section = [] if "extends" in draft else ["the section drivetrain"]
    for outputs, needed, more in (
        ("the front slip angle, the lateral forces and the tyre curves", ("steering",), []),
        ("some slip ratios, and a speed that holds through an outage", WHEEL_SPEEDS, []),
        ("the rear longitudinal forces", (ENGINE[0], *engine, *BRAKES[2:], *WHEEL_SPEEDS[2:]), section),
    ):
        if missing := [*(f"signals.{name}" for name in needed if name not in mapped), *more]:
            yield f"It will lack {outputs}. For that, add {', '.join(missing)}."
    if not draft["radars"] and all("speed_field" in noted.value for noted in draft["velocities"].values()):
        yield "Nothing measures vy, so the status will not be ok. For that, add a radar, or a sensor of vx and vy."


def starter(found: Survey) -> Draft:
    known = load_profile(_KNOWN_CAR)
    imu, accels = recognise_imu.imu(found)
    radars, signals = recognise_radars.radars(found), recognise.signals_like(known, found)
    vehicle: Draft = {}
    velocities = recognise_reports.velocities(found, set(radars))
    sensors = (imu, *radars.values(), *(noted.value for noted in velocities.values()))
    placed = any(isinstance(sensor.get("position_m"), Surveyed) for sensor in sensors)
    if placed and found.body_frame != "cog":
        vehicle["origin_m"] = unknown(f"[x, y, z] of {found.body_frame} from the centre of gravity, in m")
    sections = {"vehicle": vehicle, "imu": imu, "radars": radars, "velocities": velocities, "signals": signals}
    if "origin_m" in vehicle and found.body_frame == _STACKS_FRAME:
        at_origin = Noted(True, "twist, accel and odometry hold there, as the rest of a stack expects")
        sections["output"] = {"twist_frame_id": _STACKS_FRAME, "twist_at_origin": at_origin}
    if signals:
        signals |= accels
        return {"format_version": FORMAT_VERSION, **_extending(known, sections, placed), **sections}
    signals |= recognise_reports.signals(found) | recognise.joints(found) | recognise.torque(found)
    needed = ["lr_m"]
    if signals:
        needed += ["lf_m", "mass_kg", "yaw_inertia_kgm2"] if signals.keys() - set(WHEEL_SPEEDS) else ["lf_m"]
    if signals.keys() & set(WHEEL_SPEEDS):
        needed += ["wheel_radius_m", "track_front_m", "track_rear_m", "driven_axle"]
    signals |= accels
    vehicle |= {name: unknown(about(Vehicle, name)) for name in needed}
    if not (radars or velocities):
        radars["front"] = {
            key: unknown("no radar or velocity sensor was recognised") for key in ("topic", "type", *_MOUNT_KEYS)
        }
    return {"format_version": FORMAT_VERSION, **sections}


def _extending(known: Profile, sections: Draft, placed: bool) -> Draft:
    """Lets the known car supply the mounts that the bag cannot, and drops the inputs that the bag lacks."""
    radars = sections["radars"]
    for name in known.radars.keys() - radars.keys():  # the same radar under a team's prefix
        for found_as in [other for other in radars if other.endswith(f"_{name}")][:1]:
            radars[name] = radars.pop(found_as)
    if not placed:
        for sensor in (sections["imu"], *(radars[name] for name in radars.keys() & known.radars.keys())):
            for key in _MOUNT_KEYS:
                sensor.pop(key, None)
    absent = [
        name for name in (*known.radars, *known.signals) if name not in radars and name not in sections["signals"]
    ]
    why = f"its signals were recognised; verify the values that config/{_KNOWN_CAR}.yaml marks with CONFIRM"
    draft: Draft = {"extends": Noted(_KNOWN_CAR, why)}
    return draft | ({"disabled": Noted(absent, "not in the bag")} if absent else {})
