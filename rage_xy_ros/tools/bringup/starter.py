"""`rage-xy init`: a commented starter profile for a bag."""

from collections.abc import Iterator
from pathlib import Path

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.config.car import Vehicle
from rage_xy_ros.config.checks import about, default
from rage_xy_ros.config.drives import Drives
from rage_xy_ros.config.inputs import Can
from rage_xy_ros.config.loader import PLACEHOLDER, flatten, load_profile
from rage_xy_ros.config.schema import FORMAT_VERSION, Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.files import write_text
from rage_xy_ros.core.samples import AXLES, ENGINE, IMU_SIGNALS, WHEEL_SPEEDS
from rage_xy_ros.recordings.can import CanBag
from rage_xy_ros.recordings.log import Log
from rage_xy_ros.recordings.recording import open_recording
from rage_xy_ros.tools.bringup import (
    recognise,
    recognise_channels,
    recognise_imu,
    recognise_log,
    recognise_radars,
    recognise_reports,
    recognise_velocities,
)
from rage_xy_ros.tools.bringup.correction import correct
from rage_xy_ros.tools.bringup.draft import Draft, Noted, assumed, is_open, plain, render, unknown
from rage_xy_ros.tools.bringup.survey import Survey, survey

_KNOWN_CAR = "eav24"
_STACKS_FRAME = "base_link"
_MOUNT_KEYS = ("position_m", "yaw_deg", "rpy_deg")
_FOR_WHEELS = ("lf_m", "wheel_radius_m", "track_front_m", "track_rear_m", "driven_axle")
_OPTIONAL = ("cog_height_m", "drag_area_m2", "lift_area_front_m2", "lift_area_rear_m2")
_FOR_FORCES = ("lf_m", "mass_kg", "yaw_inertia_kgm2", "track_front_m", "track_rear_m", "driven_axle", *_OPTIONAL)
# Each moves a force by about a per cent.
_USUAL = {
    "air_density_kgm3": "at sea level",
    "rolling_resistance": "on asphalt",
    "pneumatic_trail_m": "too short to matter",
}


def init(path: Path, out: Path, dbc: Path | None = None) -> int:
    with open_recording(path, Can(dbc=str(dbc or ""))) as bag:
        found, log, buses = _contents(bag)
        listed = [*(found.table() if found.streams or not log else ()), *(recognise_log.table(log) if log else ())]
        print("\n".join([*listed, *(f"warning: {warning}" for warning in bag.warnings)]))
        if out.exists():
            raise UserError(f"{out}: already exists; choose another --out")
        draft = _with_channels(starter(found), log) if log else starter(found)
        if dbc:
            draft["can"] = {"dbc": str(dbc.resolve()), **({"topic": buses[0]} if len(buses) == 1 else {})}
        correct(draft, bag, found.left_out)
    if log and not (draft["radars"] or draft["velocities"] or draft["signals"].keys() & set(WHEEL_SPEEDS)):
        draft["velocities"]["gnss"] = dict.fromkeys(("speed_field", "position_m"), unknown("no speed was recognised"))
    elif not (log or draft["radars"] or draft["velocities"]):
        asked = ("topic", "type", "position_m", "yaw_deg")
        draft["radars"]["front"] = dict.fromkeys(asked, unknown("no radar or velocity sensor was recognised"))
    gaps = [name for name, entry in flatten(draft) if is_open(entry)]
    remarks = [*(f"Left out {topic}: {reason}." for topic, reason in found.left_out.items()), *_lacking(draft)]
    heading = [
        f"Starter profile for {bag.path.name}.",
        *[f"It does not load until you have replaced each {PLACEHOLDER} below."] * bool(gaps),
        f"Test it with: rage-xy check BAG --config {out.name}",
        "docs/configuration.md lists every key, and the further signals that can be mapped.",
        *remarks,
    ]
    write_text(out, render(draft, heading))
    print("\n".join(["", *remarks]))
    print(f"Wrote {out}. " + (f"Replace {PLACEHOLDER} at: {', '.join(gaps)}" if gaps else "Next: rage-xy check."))
    return 0


def _contents(bag: Bag | Log) -> tuple[Survey, Log | None, list[str]]:
    """Its topics, its channels, and the topics of CAN frames that those come from."""
    if isinstance(bag, Log):
        return Survey([]), bag, []
    if isinstance(bag, CanBag) and bag.buses:
        return survey(bag), bag.as_log(), bag.buses
    return survey(bag), None, []


def _with_channels(draft: Draft, log: Log) -> Draft:
    """They fill in for what no topic gives."""
    found = recognise_log.sections(log)
    if is_open(draft["imu"]["topic"]):
        draft["imu"] = found["imu"]
    else:
        found["signals"] = {name: one for name, one in found["signals"].items() if name not in IMU_SIGNALS}
    draft |= {name: draft[name] or found[name] for name in ("velocities", "laps")}
    draft["signals"] = found["signals"] | draft["signals"]
    if "extends" not in draft:
        draft["vehicle"] = (
            _vehicle({k: v for k, v in draft["signals"].items() if k not in IMU_SIGNALS}) | draft["vehicle"]
        )
    return draft


def _lacking(draft: Draft) -> Iterator[str]:
    """The outputs that the starter cannot give, each with what would give it."""
    mapped = set(draft["signals"])
    mapped |= {f"brake_{axle}{side}" for axle, word in AXLES.items() for side in "lr" if f"brake_{word}" in mapped}
    driven = draft["vehicle"].get("driven_axle")
    car = Vehicle(lr_m=1.0, driven_axle="rear" if driven is None or is_open(driven) else plain(driven))
    section = [] if "extends" in draft else ["the section drivetrain"]
    for outputs, needed, more in (
        ("the front slip angle, the lateral forces and the tyre curves", ("steering",), []),
        ("some slip ratios, and a speed that holds through an outage", WHEEL_SPEEDS, []),
        ("the wheels' longitudinal forces", Drives(car, None, mapped).signals, section),
    ):
        if missing := [*(f"signals.{name}" for name in needed if name not in mapped), *more]:
            yield f"It will lack {outputs}. For that, add {', '.join(missing)}."
    if not draft["radars"] and not any(map(_gives_vy, draft["velocities"].values())):
        yield "Nothing measures vy, so the status will not be ok. For that, add a radar, a course, or vx and vy."


def _gives_vy(velocity: Draft) -> bool:
    return "speed_field" not in velocity or "course_field" in velocity


def starter(found: Survey) -> Draft:
    """What the messages' types and names say."""
    known = load_profile(_KNOWN_CAR)
    imu, accels = recognise_imu.imu(found)
    radars = recognise_radars.radars(found)
    velocities = recognise_velocities.velocities(found, radars)
    vehicle: Draft = {}
    signals = recognise.signals_like(known, found)
    sections = {"vehicle": vehicle, "imu": imu, "radars": radars, "velocities": velocities, "signals": signals}
    sections["laps"] = recognise_channels.laps(found)
    positions = [sensor.get("position_m") for sensor in (imu, *radars.values(), *velocities.values())]
    placed = any(recognise.is_in_body_frame(position) for position in positions)
    if placed and found.body_frame != "cog":
        vehicle["origin_m"] = unknown(f"[x, y, z] of {found.body_frame} from the centre of gravity, in m")
        for sensor in (imu, *radars.values(), *velocities.values()):
            if is_open(sensor.get("position_m")):
                sensor["position_m"] = unknown(f"{recognise.POSITION}, from {found.body_frame}")
    if "origin_m" in vehicle and found.body_frame == _STACKS_FRAME:
        at_origin = Noted(True, "twist, accel and odometry hold there, as the rest of a stack expects")
        sections["output"] = {"twist_frame_id": _STACKS_FRAME, "twist_at_origin": at_origin}
    if signals:
        signals |= accels
        return {"format_version": FORMAT_VERSION, **_extending(known, sections, placed), **sections}
    signals |= recognise_channels.signals(found) | recognise_reports.signals(found) | recognise.joints(found)
    vehicle |= _vehicle(signals)
    if motored := [word for axle, word in AXLES.items() if any(name.startswith(f"torque_{axle}") for name in signals)]:
        vehicle["driven_axle"] = assumed("all" if len(motored) > 1 else motored[0], "motors were found there")
        for name in (*ENGINE, "engine_torque"):  # a motor's speed or torque would pass for an engine's
            signals.pop(name, None)
    signals |= accels
    return {"format_version": FORMAT_VERSION, **sections}


def _vehicle(signals: Draft) -> Draft:
    """Every value that the outputs of these signals rest on."""
    has_forces = bool(signals.keys() - set(WHEEL_SPEEDS))
    asked = ["lr_m", *_FOR_FORCES * has_forces, *_FOR_WHEELS * bool(signals.keys() & set(WHEEL_SPEEDS))]
    optional = "; delete this line if it is not known"
    draft: Draft = {name: unknown(about(Vehicle, name) + optional * (name in _OPTIONAL)) for name in asked}
    return draft | {name: assumed(default(Vehicle, name), why) for name, why in _USUAL.items() if has_forces}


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
