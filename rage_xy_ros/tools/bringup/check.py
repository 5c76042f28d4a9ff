"""`rage-xy check`: a profile held against a bag. A value is advised only once the residual has gone with it."""

from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rage_xy_ros.config.loader import build_profile, describe
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.health import SEE_CHECK
from rage_xy_ros.recordings.recording import Recording, open_recording
from rage_xy_ros.tools.bringup.advice import Advice
from rage_xy_ros.tools.bringup.driving import Driving
from rage_xy_ros.tools.bringup.inputs import missing_inputs
from rage_xy_ros.tools.bringup.orientation import Orientation
from rage_xy_ros.tools.bringup.path import gyro_advice
from rage_xy_ros.tools.bringup.positions import Positions
from rage_xy_ros.tools.bringup.timing import Timing
from rage_xy_ros.tools.bringup.traces import read_traces
from rage_xy_ros.tools.bringup.trial import Trial
from rage_xy_ros.tools.bringup.wrapping import wrap_advice
from rage_xy_ros.tools.offline.ahead import meanwhile
from rage_xy_ros.tools.offline.run import preflight

_MOST_ROUNDS = 8  # one fault can hide the next: clocks, then radars, then the IMU, the signals and the parameters
_ROUGH = 0.05  # a deviation, as a share of the value or of its change
_MOST_TRIES = 3  # of one key: a rough value, and better ones
_OR_THE_IMU = ", or the IMU's values are as late, which only wheel speeds and hard braking can tell"


def check(path: Path, profile: Profile) -> tuple[list[Advice], list[str]]:
    """What is wrong, and notes on what the bag could not show."""
    with open_recording(path, profile.can) as bag:
        preflight(bag, profile)
        trials = _Trials(profile)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            found, notes = _examine(bag, trials)
            if not trials.revise(found, last=not rounds_left):
                break
    advice = [one._replace(evidence=one.evidence.replace(SEE_CHECK, "")) for one in trials.result(found)]
    return advice, [*(w for w in dict.fromkeys(bag.warnings) if not w.startswith("no topic")), *notes]


class _Screening(NamedTuple):
    """What the raw signals show, with no estimator."""

    found: list[Advice]
    comes_first: bool  # something can be corrected, and until then a run would mislead
    warnings: list[str]  # of the bag, which may have been read in another process
    unless_imu_is_late: Collection[str] = ()  # keys among those found; only the run can tell


def _screen(bag: Recording, profile: Profile, refuted: Collection[str]) -> _Screening:
    traces = read_traces(bag, profile)
    if wraps := [advice for advice in wrap_advice(profile, traces.scans) if advice.key not in refuted]:
        return _Screening(wraps, True, bag.warnings)  # all else that the radars show is misleading too
    timing = Timing(traces, profile)
    timing.align_clocks()
    driving = Driving(traces, profile.vehicle.wheel_radius_m)
    if of_the_gyro := [advice for advice in gyro_advice(driving, profile.imu) if advice.key not in refuted]:
        return _Screening(of_the_gyro, True, bag.warnings)  # all else is held against it
    orientation = Orientation(driving, profile)
    found = [*missing_inputs(bag, traces, profile), *orientation.advice()]
    timing.align_motion(orientation.mounts)
    found += timing.advice()
    if not found and orientation.imu_is_upright():
        found += Positions(driving, profile, orientation.mounts).advice()
    waiting = {*refuted, *timing.all_early}
    comes_first = any(advice.settings and advice.key not in waiting for advice in found)
    return _Screening(found, comes_first, bag.warnings, timing.all_early)


def _examine(bag: Recording, trials: "_Trials") -> tuple[list[Advice], list[str]]:
    """The run starts beside the screening, and is given up if that finds what must be corrected first."""
    profile = trials.profile()
    with meanwhile(partial(_screen, bag, profile, trials.refuted)) as (screened, screening):
        trial = Trial(bag, profile, trials.measured, give_up=lambda: screened() and screening().comes_first)
        found, comes_first, bag.warnings, early = screening()
    if comes_first:
        return [advice for advice in found if advice.key not in early], []
    if trial.lateness.is_sure:
        found = [advice for advice in found if advice.key not in early]
    elif not trial.lateness.is_ruled_out:
        found = [one._replace(evidence=one.evidence + _OR_THE_IMU * (one.key in early)) for one in found]
    reported = {advice.subject for advice in found}
    return found + [advice for advice in trial.advice(bool(found)) if advice.subject not in reported], trial.notes


class _Trials:
    """The advice that is being tried, and that which has failed."""

    def __init__(self, profile: Profile) -> None:
        self._original = {key: value for key, value, _ in describe(profile)}
        self._trying: dict[str, list[Advice]] = {}
        self.refuted: dict[str, Advice] = {}

    def _settings(self) -> dict[str, Any]:
        return self._original | {k: v for tries in self._trying.values() for a in tries for k, v in a.settings.items()}

    @property
    def measured(self) -> set[str]:
        """The keys whose values are not exact, and so may be refined."""
        return {key for key, tries in self._trying.items() if tries[-1].std is not None}

    def profile(self) -> Profile:
        return build_profile(self._settings(), "the advice")

    def revise(self, found: list[Advice], last: bool) -> bool:
        """Take what the last trial found; returns whether another is called for."""
        fresh = [advice for advice in found if advice.settings and advice.key not in self.refuted]
        still_faulty = {advice.subject for advice in found if advice not in fresh or last}
        spent = {advice.key for advice in fresh if len(self._trying.get(advice.key, ())) == _MOST_TRIES}
        failed = [key for key, tries in self._trying.items() if key in spent or tries[0].subject in still_faulty]
        # While there is more to try, another fault may be why the residual is still there.
        for key in failed if last or spent or not fresh else ():
            self._refute(key)
        for advice in fresh if not last else ():
            if advice.key not in self.refuted:
                self._try(advice)
        return bool(fresh or failed)

    def _try(self, advice: Advice) -> None:
        self._trying.setdefault(advice.key, []).append(advice)
        try:
            self.profile()
        except UserError:  # no profile may hold that value
            self._refute(advice.key)

    def _refute(self, key: str) -> None:
        first = self._trying.pop(key)[0]
        tried = ", ".join(f"{key} = {value}" for key, value in first.settings.items())
        self.refuted[key] = Advice(
            key, f"{first.evidence}; {tried} was tried and does not remove the fault from the whole bag"
        )

    def result(self, found: list[Advice]) -> list[Advice]:
        settings = self._settings()
        proved = []
        for key, tries in self._trying.items():
            beside = {name: settings[name] for advice in tries for name in advice.beside}
            if not _has_come_back(self._original.get(key), tries[0].value, settings[key]):
                std = tries[-1].std
                rough = std is not None and _is_rough(self._original.get(key), settings[key], std)
                proved.append(Advice(key, tries[0].evidence, settings[key], beside, std, rough))
        rest = (advice._replace(value=None) for advice in found if advice.key not in self.refuted)
        return [*proved, *self.refuted.values(), *rest]


def _is_rough(original: Any, value: Any, std: Any) -> bool:
    comparable = original is not None and np.shape(value) == np.shape(original)
    change = np.subtract(value, original) if comparable else value
    size = min(np.abs(value).max() or np.inf, np.abs(change).max())
    return bool(np.max(std) > _ROUGH * size)


def _has_come_back(original: Any, first: Any, last: Any) -> bool:
    """Another fault can bias a parameter, which returns once that is corrected."""
    if isinstance(first, str | bool):
        return bool(last == original)
    if original is None or not np.shape(first) == np.shape(last) == np.shape(original):
        return False
    return bool(np.abs(np.subtract(last, original)).max() < np.abs(np.subtract(first, original)).max() / 2)
