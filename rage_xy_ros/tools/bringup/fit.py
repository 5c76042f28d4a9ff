"""`rage-xy fit`: runs the estimator over recordings, and writes what it learned as a profile that extends theirs."""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.config.car import Uncertainty
from rage_xy_ros.config.checks import default
from rage_xy_ros.config.inputs import Imu, Radar
from rage_xy_ros.config.loader import describe, extended_files, load_profile, shipped_profiles
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.bringup.draft import Draft, Noted, render
from rage_xy_ros.tools.bringup.fitted import FitResult, Setting
from rage_xy_ros.tools.offline.progress import with_progress
from rage_xy_ros.tools.offline.run import preflight

_MOST_PASSES = 3  # another follows while a parameter has moved by more than its prior, which bends what else is learned
_PRIORS = {
    Radar: ("mount_std_deg", "delay_std_s", "doppler_gain_std", "bend_std_deg"),
    Imu: ("mount_std_deg", "gain_std"),
    Uncertainty: (
        *("signals_delay_s", "steering_gain", "steering_offset_deg", "tire_growth"),
        *("engine", "brakes", "drag", "downforce"),
    ),
}


def fit(bags: Sequence[Path], config: str, out: Path, overwrite: bool) -> int:
    original = load_profile(config)
    if out.resolve() in extended_files(config):
        raise UserError(f"{out}: is the profile that the new one would extend; choose another --out")
    if out.exists() and not overwrite:
        raise UserError(f"{out}: already exists; choose another --out, or pass --overwrite")
    for path in bags:
        with Bag(path) as bag:
            preflight(bag, original)
    settings, result, pipeline = _learn(bags, config, dict(_open_priors(original)))
    before = {key: value for key, value, _ in describe(original)}
    load_profile(config, {key: setting.value for key, setting in settings.items()})  # never write one that cannot load
    remarks = list(_remarks(result, pipeline))
    heading = [f"Fitted by rage-xy fit to {', '.join(path.resolve().name for path in bags)}.", *remarks]
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(render({"extends": _parent(config, out), **_draft(settings, before)}, heading), "utf-8")
    count = sum(setting.std is not None for setting in settings.values())
    print("\n".join([f"{out}: {count} values fitted, each beside its deviation and its former value", *remarks]))
    return 0


def _learn(
    bags: Sequence[Path], config: str, priors: dict[str, float]
) -> tuple[dict[str, Setting], FitResult, Pipeline]:
    """Each pass starts from the values of the last, but with the same priors, so that no data count twice."""
    settings: dict[str, Setting] = {}
    for number in range(1, _MOST_PASSES + 1):
        values = {key: setting.value for key, setting in settings.items() if setting.std is not None}
        profile = load_profile(config, priors | values)
        pipeline = Pipeline(profile)
        result = FitResult(profile, pipeline, _play(pipeline, bags, number))
        settings |= {setting.key: setting for setting in result.settings}
        if not result.has_moved:
            break
    return settings, result, pipeline


def _play(pipeline: Pipeline, bags: Sequence[Path], number: int) -> Estimate:
    """Returns the last estimate that was of use."""
    last = None
    for path in bags:
        print(f"pass {number}: {path}", file=sys.stderr)
        with Bag(path) as bag:
            for message in with_progress(bag, pipeline.readers, bag.path.name):
                estimate = pipeline.add_message(*message)
                if estimate and estimate.status != Status.INVALID and pipeline.mhe.supervisor.velocity_sound:
                    last = estimate
    if last is None:
        raise UserError(f"{bags[0]}: the velocity was never sound, so nothing was learned; run rage-xy check first")
    return last


def _open_priors(profile: Profile) -> Iterator[tuple[str, float]]:
    """An earlier fit's tight priors would hold its values. Those that are 0 stay so."""
    sections = {f"radars.{name}": radar for name, radar in profile.radars.items()}
    for prefix, section in {**sections, "imu": profile.imu, "uncertainty": profile.uncertainty}.items():
        for name in _PRIORS[type(section)]:
            if value := getattr(section, name):
                yield f"{prefix}.{name}", max(value, default(section, name))


def _parent(config: str, out: Path) -> str:
    if config in shipped_profiles():
        return config
    relative = os.path.relpath(Path(config).expanduser().resolve(), out.resolve().parent)
    return os.path.join(".", relative) if relative in shipped_profiles() else relative


def _draft(settings: dict[str, Setting], before: dict[str, Any]) -> Draft:
    draft: Draft = {}
    for key, (_, value, std) in settings.items():
        if std is None and value >= before[key]:
            continue
        *sections, name = key.split(".")
        branch = draft
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[name] = Noted(value, f"{'a prior' if std is None else f'deviation {std}'}; was {before[key]}")
    return draft


def _remarks(result: FitResult, pipeline: Pipeline) -> Iterator[str]:
    manoeuvres: dict[str, list[str]] = {}
    for name, manoeuvre in result.unobserved:
        manoeuvres.setdefault(manoeuvre, []).append(name)
    for manoeuvre, names in manoeuvres.items():
        yield f"Could not be estimated: {', '.join(names)}. {manoeuvre}."
    yield "No driving shows the mass, the centre of gravity, the differential or a gain that all radars share."
    for finding in pipeline.health.findings.values():
        if finding.cause in ("at_bound", "contradicted", "expired", "flipped", "knocked", "mount", "restarted"):
            yield f"Doubted: {finding}"
