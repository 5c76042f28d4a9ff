"""One bag's run, and what its two passes share."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import STALE_AFTER_NS, Estimate
from rage_xy_ros.core.samples import LearnedValues
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.tools.offline import results
from rage_xy_ros.tools.offline.ahead import ahead, has_spare_core
from rage_xy_ros.tools.offline.events import Event
from rage_xy_ros.tools.offline.reading import Batch


@dataclass(frozen=True)
class Job:
    bag: Path
    profile: Profile
    out: Path
    overwrite: bool = False
    storage: str = ""  # of the bag of outputs; empty for none
    progress_line: int = 0
    may_fork: bool = False  # whether reading may have a core of its own
    smooth: bool = False
    events: Sequence[Event] = ()


def reading_ahead(job: Job, files: ExitStack, source: Iterator[Batch]) -> Iterator[Batch]:
    return files.enter_context(ahead(source)) if job.may_fork and has_spare_core() else source


def learned_by(mhe: MovingHorizonEstimator) -> tuple[LearnedValues, LearnedValues]:
    return mhe.sensor_errors, mhe.car.learned


def table_for(job: Job, path: Path, mhe: MovingHorizonEstimator) -> results.EstimatesTable:
    return results.EstimatesTable(path, map(job.profile.source, job.profile.sensors), learned_by(mhe))


def stale_between(last: Estimate | None, estimate: Estimate) -> Estimate | None:
    """What the node's watchdog would have sent between the two."""
    silent = last and estimate.stamp_ns - last.stamp_ns > 1.25 * STALE_AFTER_NS
    return last.stale(last.stamp_ns + STALE_AFTER_NS) if last and silent else None
