"""`rage-xy fit`: runs the estimator over recordings, and writes what it learned as a profile that extends theirs."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rage_xy_ros.config.car import Uncertainty
from rage_xy_ros.config.checks import default
from rage_xy_ros.config.inputs import Imu, Radar, Velocity
from rage_xy_ros.config.loader import describe, extended_files, load_profile, shipped_profiles
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.files import write_text
from rage_xy_ros.recordings.recording import Recording, open_recording
from rage_xy_ros.tools.bringup.comparison import Measure, Tally, losses, side_by_side
from rage_xy_ros.tools.bringup.draft import Draft, Noted, render
from rage_xy_ros.tools.bringup.fitted import FitResult, Groups, Setting
from rage_xy_ros.tools.bringup.playback import Playback
from rage_xy_ros.tools.offline.grip import weather_remark
from rage_xy_ros.tools.offline.progress import with_progress
from rage_xy_ros.tools.offline.run import preflight

_MOST_PASSES = 3  # another follows while a parameter has moved by more than its prior, which biases the others
_WELL_DETERMINED = 1 / 3  # of its prior deviation; the prior then makes only a ninth of the value
_SIGNIFICANT = 0.5  # deviations, within which a value is no better than the former one
_PRIORS = {
    Radar: ("mount_std_deg", "delay_std_s", "doppler_gain_std", "bend_std_deg"),
    Velocity: ("mount_std_deg", "delay_std_s", "gain_std"),
    Imu: ("mount_std_deg", "gain_std", "gyro_delay_std_s"),
    Uncertainty: (
        *("signals_delay_s", "steering_gain", "steering_offset_deg", "tire_growth"),
        *("engine", "brakes", "drag", "downforce"),
    ),
}


def fit(bags: Sequence[Path], config: str, out: Path, overwrite: bool, overrides: dict[str, str]) -> int:
    """The `overrides` only say how to read the bags."""
    original = load_profile(config, overrides)
    if out.resolve() in extended_files(config):
        raise UserError(f"{out}: is the profile that the new one would extend; choose another --out")
    if out.exists() and not overwrite:
        raise UserError(f"{out}: already exists; choose another --out, or pass --overwrite")
    with ExitStack() as files:
        recordings = _Recordings([files.enter_context(open_recording(path, original.can)) for path in bags], config)
        for bag in recordings.bags:
            preflight(bag, original)
        _fit(recordings, original, out)
    return 0


def _fit(recordings: "_Recordings", original: Profile, out: Path) -> None:
    former = {key: value for key, value, _ in describe(original)}
    opened = {key: std for key, std in _open_priors(original) if std != former[key]}
    groups, result, passes = _learn(recordings, opened)
    groups = {
        title: shown for title, group in groups.items() if (shown := [s for s in group if _is_significant(s, former)])
    }
    before = (recordings.run("trying the profile as it is", {}) if opened else passes[0]).measures
    settings, after, refusals = _harmless(recordings, groups, before)
    remarks = [*refusals, *_remarks(result, passes[-1].playback)]
    heading = [f"Fitted by rage-xy fit to {', '.join(bag.path.resolve().name for bag in recordings.bags)}.", *remarks]
    write_text(out, render({"extends": _parent(recordings.config, out), **_draft(settings, former)}, heading))
    count = sum(setting.std is not None for setting in settings)
    written = f"{out}: {count} values fitted, each beside its standard deviation and its former value"
    print("\n".join([written, *side_by_side(before, after), *remarks]))


class _Recordings(NamedTuple):
    bags: Sequence[Recording]
    config: str

    def run(self, title: str, settings: dict[str, Any]) -> Tally:
        tally = Tally(Playback(load_profile(self.config, settings)))
        print(f"{title}: {', '.join(str(bag.path) for bag in self.bags)}", file=sys.stderr)
        for estimate in tally.playback.play(self._messages):
            tally.add(estimate)
        return tally

    def _messages(self, topics: Iterable[str]) -> Iterator[tuple[str, Any, int]]:
        for bag in self.bags:
            yield from with_progress(bag, topics, bag.path.name)

    def measures(self, title: str, settings: Iterable[Setting]) -> dict[str, Measure]:
        return self.run(title, {setting.key: setting.value for setting in settings}).measures


def _learn(recordings: _Recordings, priors: dict[str, float]) -> tuple[Groups, FitResult, list[Tally]]:
    """Each pass has the same priors, and starts from the values that the last has determined well.

    A value that still rests on its prior would count the same data twice, and move further with each pass.
    """
    found: dict[str, dict[str, Setting]] = {}
    passes: list[Tally] = []
    start: dict[str, Any] = dict(priors)
    for number in range(1, _MOST_PASSES + 1):
        passes.append(tally := recordings.run(f"learning, pass {number}", start))
        if tally.last_sound is None:
            never = "no sensor ever confirmed the velocity, so nothing was learned; run rage-xy check first"
            raise UserError(f"{recordings.bags[0].path}: {never}")
        learned = load_profile(recordings.config, start), tally.playback, tally.last_sound
        result = FitResult(*learned)
        determined = FitResult(*learned, share=_WELL_DETERMINED)
        for title, group in result.groups.items():
            found.setdefault(title, {}).update({setting.key: setting for setting in group})
        if not determined.has_moved:
            break
        start |= {setting.key: setting.value for setting in determined.settings if setting.std is not None}
    return {title: list(group.values()) for title, group in found.items()}, result, passes


def _is_significant(setting: Setting, former: dict[str, Any]) -> bool:
    """A prior that has narrowed, or a value that the driving can tell from the former one."""
    if setting.key not in former:
        return True
    if setting.std is None:
        return bool(setting.value < former[setting.key])
    return bool(np.any(np.abs(np.subtract(setting.value, former[setting.key])) > _SIGNIFICANT * np.array(setting.std)))


def _harmless(
    recordings: _Recordings, groups: Groups, before: dict[str, Measure]
) -> tuple[list[Setting], dict[str, Measure], list[str]]:
    """The settings that make nothing worse, the run with them, and why any others were refused.

    If all of them together do harm, the groups are added one at a time.
    """
    settings = [setting for group in groups.values() for setting in group]
    after = recordings.measures("trying the fitted profile", settings) if settings else before
    if not losses(before, after):
        return settings, after, []
    settings = []
    after = before
    refusals = []
    for title, group in groups.items():
        tried = recordings.measures(f"trying {title}", settings + group)
        if lost := losses(before, tried):
            refusals.append(f"Left as they were: {title}. The new values made this worse: {'; '.join(lost)}.")
        else:
            settings = settings + group
            after = tried
    return settings, after, refusals


def _open_priors(profile: Profile) -> Iterator[tuple[str, float]]:
    """An earlier fit's tight priors would hold its values. Those that are 0 stay so."""
    sections = {profile.key_of(name): sensor for name, sensor in profile.sensors.items()}
    for prefix, section in {**sections, "imu": profile.imu, "uncertainty": profile.uncertainty}.items():
        for name in _PRIORS[type(section)]:
            if value := getattr(section, name):
                yield f"{prefix}.{name}", max(value, default(section, name))


def _parent(config: str, out: Path) -> str:
    if config in shipped_profiles():
        return config
    relative = os.path.relpath(Path(config).expanduser().resolve(), out.resolve().parent)
    return os.path.join(".", relative) if relative in shipped_profiles() else relative


def _draft(settings: list[Setting], former: dict[str, Any]) -> Draft:
    draft: Draft = {}
    for key, value, std in settings:
        *sections, name = key.split(".")
        branch = draft
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[name] = Noted(
            value, f"{'a prior' if std is None else f'deviation {std}'}; was {former.get(key, 'unknown')}"
        )
    return draft


def _remarks(result: FitResult, playback: Playback) -> Iterator[str]:
    manoeuvres: dict[str, list[str]] = {}
    for name, manoeuvre in result.unobserved:
        manoeuvres.setdefault(manoeuvre, []).append(name)
    for manoeuvre, names in manoeuvres.items():
        yield f"Could not be estimated: {', '.join(names)}. {manoeuvre}."
    if playback.grip and (remark := weather_remark(playback.grip)):
        yield f"{remark} The tyre curves are those of the drier road."
    yield "Never estimated: the mass, the centre of gravity, the differential, and a gain that all radars share."
    for finding in playback.health.findings.values():
        if finding.cause in ("at_bound", "contradicted", "expired", "flipped", "knocked", "mount", "restarted"):
            of = "" if finding.cause in ("at_bound", "restarted") else f"{finding.source.replace('_', ' ')}: "
            yield f"Treat the values with care: {of}{finding.detail}."
