"""One run of the estimator for `check` or `fit`, which keep what it learned and write no results."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import cached_property
from typing import NamedTuple

from rage_xy_ros.calibration.radar_calibration import RadarCalibration
from rage_xy_ros.config.estimated import sensor_parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import LearnedValues, Mount
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.pipeline import FrontEnd, Message, Step
from rage_xy_ros.tools.offline.ahead import ahead, has_spare_core
from rage_xy_ros.tools.offline.grip import Survey, TireRows, survey
from rage_xy_ros.tools.offline.reading import blocks

Messages = Callable[[Iterable[str]], Iterable[Message]]  # gives the messages on some topics


class _Ending(NamedTuple):
    """What the first three stages know at the end. They may have run in another process."""

    health: Health
    mounts: list[Mount]
    errors: LearnedValues


class Playback:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.health = Health()
        self.mhe = MovingHorizonEstimator(profile, self.health)
        self.parameters = sensor_parameters(profile) | self.mhe.car.parameters
        self.tire_rows = TireRows()
        self.mhe.tires.on_row = self.tire_rows.add
        self.mounts: list[Mount] = []
        self.learned: LearnedValues = {}

    @cached_property
    def grip(self) -> Survey | None:
        """After the last estimate."""
        return survey(self._profile, self.tire_rows.of_the_last_set())

    def play(self, recording: Messages, give_up: Callable[[], bool] = lambda: False) -> Iterator[Estimate]:
        """`health`, `mounts` and `learned` are complete after the last estimate."""
        items = _front_end(self._profile, recording)
        with ahead(items) if has_spare_core() else nullcontext(items) as reading:
            for item in reading:
                if isinstance(item, _Ending):
                    self.health = item.health.joined(self.health)
                    self.mounts = item.mounts
                    self.learned = item.errors | self.mhe.car.learned
                elif give_up():
                    return
                else:
                    yield from (step.give(self.mhe) for step in item)


def _front_end(profile: Profile, recording: Messages) -> Iterator[list[Step] | _Ending]:
    calibration = RadarCalibration(profile, health := Health())
    front = FrontEnd(profile, health, calibration)
    for block in blocks(recording(front.readers)):
        yield [step for _, step in front.add_messages(block)]
    yield _Ending(health, calibration.mounts, calibration.errors)
