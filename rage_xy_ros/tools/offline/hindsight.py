"""The calibration of a first pass, recalled for a second: each value as it finally was, unless it had changed."""

from typing import NamedTuple

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import Frame, Learned, LearnedValues, Mount, ScanFit, TireMemory
from rage_xy_ros.estimator.identification.tires import RecalledTires
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.tools.offline.grip import TireRows, survey

_EVERY = 50  # steps
_CHANGED = 4.0  # of the deviations of that time, by which a later value must differ to be another one
_TIRES_FROM = 6000  # steps; the weather changes the window's own curves, so a second pass starts from their first laps


class _Snapshot(NamedTuple):
    mounts: dict[str, Mount]
    errors: LearnedValues
    knocks: dict[str, int]  # so far, by source


class Hindsight:
    """It follows the first pass step by step, and after `conclude` serves the second as its stage three."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._step = 0
        self.tire_rows = TireRows()
        self._sources = {name: profile.source(name) for name in profile.sensors}
        self._snapshots: list[_Snapshot] = []
        self._tires: TireMemory | None = None
        self._car: LearnedValues = {}
        self._told: dict[str, Mount] = {}
        self.errors: LearnedValues = {}

    def follow(self, mhe: MovingHorizonEstimator, calibration: Health) -> None:
        self._step += 1
        if self._step % _EVERY == 0:
            self._remember(mhe, calibration)
        if self._step == _TIRES_FROM:
            self._tires = mhe.tires.memory

    def _remember(self, mhe: MovingHorizonEstimator, calibration: Health) -> None:
        knocks = {source: one.count for (source, cause), one in calibration.findings.items() if cause == "knocked"}
        self._snapshots.append(_Snapshot({mount.radar: mount for mount in mhe.mounts}, mhe.sensor_errors, knocks))

    def conclude(self, mhe: MovingHorizonEstimator, calibration: Health) -> None:
        self._remember(mhe, calibration)
        self._step = 0
        self._car = mhe.car.learned
        self._tires = self._tires or mhe.tires.memory
        for k in reversed(range(len(self._snapshots) - 1)):
            (mounts, errors, knocks), later = self._snapshots[k : k + 2]
            unmoved = (name for name, source in self._sources.items() if knocks.get(source) == later.knocks.get(source))
            mounts = mounts | {name: later.mounts[name] for name in unmoved}
            errors = {name: _best(known, later.errors[name]) for name, known in errors.items()}
            self._snapshots[k] = _Snapshot(mounts, errors, knocks)

    def prepare(self, mhe: MovingHorizonEstimator) -> None:
        mhe.set_sensor_errors(self._snapshots[0].errors)
        for mount in self._snapshots[0].mounts.values():
            mhe.set_mount(mount)
        estimated = {name: known for name, known in self._car.items() if mhe.car.parameters[name].estimated}
        mhe.car.restore(estimated, still_holds=True)
        if grip := survey(self._profile, self.tire_rows):
            mhe.tires = RecalledTires(self._profile, mhe.problem, grip.seconds, grip.values, grip.priors)
        else:
            mhe.tires.restore(self._tires)

    @property
    def _now(self) -> _Snapshot:
        return self._snapshots[min(self._step // _EVERY, len(self._snapshots) - 1)]

    def advance(self, frame: Frame) -> bool:
        self._step += 1
        before = self.errors
        self.errors = self._now.errors
        return self.errors is not before

    def add(self, fit: ScanFit) -> Mount | None:
        before = self._told.get(fit.radar)
        self._told[fit.radar] = self._now.mounts[fit.radar]
        return None if before is self._told[fit.radar] else self._told[fit.radar]

    def add_bend(self, radar: str, measured: Learned) -> None:
        """It is known."""


def _best(then: Learned, later: Learned) -> Learned:
    return later if abs(later.value - then.value) <= _CHANGED * then.std else then
