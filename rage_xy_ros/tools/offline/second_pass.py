"""`rage-xy run --smooth`: the bag once more, into smoothed.csv."""

from contextlib import ExitStack
from typing import Any

from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.files import replacing
from rage_xy_ros.core.health import Health
from rage_xy_ros.estimator.grip.laps import LapCounter
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.recordings.recording import Recording
from rage_xy_ros.tools.offline.events import Event
from rage_xy_ros.tools.offline.folder import SMOOTHED
from rage_xy_ros.tools.offline.hindsight import Hindsight
from rage_xy_ros.tools.offline.job import Job, learned_by, reading_ahead, stale_between, table_for
from rage_xy_ros.tools.offline.reading import batches
from rage_xy_ros.tools.offline.smoothing import Smoother


def smooth(job: Job, bag: Recording, hindsight: Hindsight, told: list[tuple[int, Event]]) -> None:
    """A second pass with the calibration known, and a backward one. It leaves a whole file or none."""
    mhe = MovingHorizonEstimator(job.profile, Health())
    laps = LapCounter(bool(job.profile.laps))
    last = None
    hindsight.prepare(mhe)

    def write(estimate: Estimate, beside: Any) -> None:
        mounts, learned, marks = beside
        table.add(estimate, mounts, learned, laps(marks, complex(estimate.x, estimate.y), estimate.distance))

    smoother = Smoother(job.profile, mhe, write)
    source = batches(bag, job.profile, "smoothing", job.progress_line, hindsight)
    with replacing(job.out / SMOOTHED) as scratch, ExitStack() as files:
        reading = reading_ahead(job, files, source)
        table = files.enter_context(table_for(job, scratch, mhe))
        for number, (step, _) in enumerate(entry for batch in reading for entry in batch.steps):
            for event in (event for steps, event in told if steps == number):
                event.tell(mhe)
            estimate = step.give(mhe)
            for row in filter(None, (stale_between(last, estimate), estimate)):
                smoother.add(row, (mhe.mounts, learned_by(mhe), mhe.lap_signals))
            last = estimate
        smoother.finish()
