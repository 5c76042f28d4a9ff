"""The tyres and the grip map of some of a run's laps, identified again from its samples."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rage_xy_ros.config.estimated import CURVE_SHOWN, OBSERVED
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import AXLES, Array
from rage_xy_ros.estimator.factors.curves import remembered_tire, tire_priors
from rage_xy_ros.estimator.grip.tracker import ROW
from rage_xy_ros.estimator.integrity.forces import CURVE_RMS
from rage_xy_ros.estimator.pit import Fitted
from rage_xy_ros.models import tire
from rage_xy_ros.models.tire import Tire
from rage_xy_ros.tools.offline.folder import PROFILE, TIRE_SAMPLES
from rage_xy_ros.tools.offline.grip import Survey, TireRows, survey, weather_remark
from rage_xy_ros.tools.offline.stored import Columns, laps_text, read_run, read_table

_AT_THE_END = ("lift_area_", "drag_area", "load_transfer_front", "engine_gain_")
_MOSTLY_WET = 0.25  # a lap with less than this share of another's dry corners is not named as dry


@dataclass
class LearnedCar:
    profile: Profile
    survey: Survey
    samples: Columns  # those that counted
    parameters: dict[str, float]  # the car's, at the end of the run
    laps: str  # in words
    remark: str

    def tire(self, axle: str) -> Tire:
        """Its shifts are those of the axle, such as the steering's zero, and so are left out."""
        return remembered_tire(self.profile, self.survey.tires, axle)[0]._replace(sh=0.0, sv=0.0)

    def identified(self, axle: str) -> Tire:
        """For each field, whether the driving has halved its prior's variance."""
        stds = remembered_tire(self.profile, self.survey.tires, axle)[1]
        priors = tire_priors(self.profile, axle)
        return Tire._make(std < OBSERVED * prior.std for std, prior in zip(stds, priors, strict=True))


def learn(folder: Path, laps: Collection[range]) -> LearnedCar:
    """From all laps, if none is named. Raises UserError unless both axles' tyres were learned."""
    summary, _, (_, columns) = read_run(folder, lambda name: name.startswith(_AT_THE_END) or name == "stamp_ns")
    profile = load_profile(folder.resolve() / PROFILE)
    path = folder / TIRE_SAMPLES
    if not (profile.has_tire_model and profile.estimator.uses("learning_apart")):
        raise UserError(f"{folder}: no tyre was learned; that needs signals.steering, and the addition learning_apart")
    if not path.is_file():
        raise UserError(f"{folder}: holds no {TIRE_SAMPLES}; run the bag again")
    stamps, samples = read_table(path)
    if not {"lap", *ROW, *Fitted._fields} <= samples.keys() or len(stamps) != summary.get("tire_samples", len(stamps)):
        raise UserError(f"{path}: is cut off or edited; run the bag again")
    samples["usable"] *= _chosen(folder, samples["lap"], laps)
    fitted = np.column_stack([samples[name] for name in Fitted._fields]).astype(int).tolist()
    rows = list(np.column_stack([samples[name] for name in ROW]))
    recorded = TireRows(stamps.tolist(), rows, [*map(Fitted._make, fitted)]).of_the_last_set()
    has_other_sets = len(np.unique(samples["tire_set"][samples["usable"] > 0])) > 1
    samples["usable"] = np.array([row[ROW.index("usable")] for row in recorded.rows])
    found = survey(profile, recorded)
    if not found or not found.dry.any():
        raise UserError(
            f"{folder}: the tyres were not learned, since no corner showed their peak; drive corners harder"
        )
    of_dry = samples["lap"][found.ends[found.dry]]
    numbers, counts = np.unique(of_dry, return_counts=True)
    words = laps_text(numbers[counts > _MOSTLY_WET * counts.max()].astype(int).tolist())
    remark = f"The run has several tyre sets. These are for that of {words}; --laps chooses." * has_other_sets
    if weather := weather_remark(found):
        remark = f"{weather} These are for the drier road of {words}; --laps chooses."
    counted = {name: column[samples["usable"] >= 1] for name, column in samples.items()}
    car = LearnedCar(
        profile, found, counted, {name: column.item(-1) for name, column in columns.items()}, words, remark
    )
    for (axle, word), seen, misfit in zip(AXLES.items(), found.tires.max_slips, found.misfits, strict=True):
        if not seen > CURVE_SHOWN * tire.peak_slip(car.tire(axle).curve(1.0)):
            raise UserError(
                f"{folder}: the {word} tyres were not learned, since they hardly slipped; drive corners harder"
            )
        if misfit > CURVE_RMS:
            raise UserError(f"{folder}: no curve fits the {word} tyres' slips and forces; run rage-xy check")
    return car


def _chosen(folder: Path, of_rows: Array, laps: Iterable[range]) -> Array:
    present = np.unique(of_rows).astype(int).tolist()
    chosen = np.full(len(of_rows), not laps)
    for span in laps:
        if not {span[0], span[-1]} <= {*present}:
            missing = span[0] if span[0] not in present else span[-1]
            raise UserError(f"--laps: {folder} has no lap {missing}; it has {laps_text(present)}")
        chosen |= (of_rows >= span[0]) & (of_rows <= span[-1])
    return chosen
