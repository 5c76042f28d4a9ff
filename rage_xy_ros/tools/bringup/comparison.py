"""Two runs over the same recordings, side by side. With no truth at hand, the statuses and the models judge them."""

from collections import Counter
from collections.abc import Iterator
from math import nan
from statistics import median
from typing import NamedTuple

from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.tools.bringup.playback import Playback

_STATUSES = {"status": "velocity", "lateral_status": "lateral forces", "longitudinal_status": "longitudinal forces"}
# The radars' innovations are left out: they are in units of a deviation that a fitted mount rightly narrows.
_MODELS = {
    "wheels_front": "front wheel speeds",
    "wheels_rear": "rear wheel speeds",
    "tires_front": "front tyre curve",
    "tires_rear": "rear tyre curve",
    "drivetrain": "drive and brakes",
    "loads_front": "front loads",
    "loads_rear": "rear loads",
}
_SHARE_NOISE = 0.01  # share of the run by which two equally good profiles differ
_SIZE_NOISE = 0.15  # the same of a size, as a share
_LEVEL_EVERY = 10  # estimates


class Measure(NamedTuple):
    value: float
    form: str
    worse_from: float  # a value that is clearly worse than this one
    higher_is_better: bool = False


class Tally:
    """Of one run."""

    def __init__(self, playback: Playback) -> None:
        self.playback = playback
        self.last_sound: Estimate | None = None
        self._count = 0
        self._ok = Counter[str]()
        self._levels = list[float]()

    def add(self, estimate: Estimate) -> None:
        self._count += 1
        self._ok.update(name for name in _STATUSES if getattr(estimate, name) == Status.OK)
        if estimate.status != Status.INVALID:
            self._levels += [estimate.protection_level] * (self._count % _LEVEL_EVERY == 0)
            self.last_sound = estimate if self.playback.mhe.supervisor.grader.velocity_sound else self.last_sound

    @property
    def measures(self) -> dict[str, Measure]:
        shares = {title: self._ok[name] / self._count for name, title in _STATUSES.items() if self._ok[name]}
        found = {f"{title} ok": Measure(share, ".1%", share - _SHARE_NOISE, True) for title, share in shares.items()}
        level = median(self._levels or [nan])
        found["median protection level, m/s"] = Measure(level, ".2f", level * (1 + _SIZE_NOISE))
        for source, fit in self.playback.mhe.supervisor.fits.overall().items():
            if source in _MODELS and fit.samples:  # up to one deviation, a model fits as well as it claims to
                worse_from = max(fit.innovation_rms, 1) * (1 + _SIZE_NOISE)
                found[f"{_MODELS[source]} (RMS innovation)"] = Measure(fit.innovation_rms, ".2f", worse_from)
        return found


def losses(before: dict[str, Measure], after: dict[str, Measure]) -> list[str]:
    """The titles of what has clearly become worse, or is gone."""
    return [
        title
        for title, old in before.items()
        if title not in after or (after[title].value < old.worse_from) == old.higher_is_better
    ]


def side_by_side(before: dict[str, Measure], after: dict[str, Measure]) -> Iterator[str]:
    titles = list(before | after)
    width = max(map(len, titles))
    yield f"{'On these recordings':{width}}  before   after"
    for title in titles:
        cells = (format(run[title].value, run[title].form) if title in run else "-" for run in (before, after))
        yield f"{title:{width}}" + "".join(f"{cell:>8}" for cell in cells)
