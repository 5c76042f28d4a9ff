"""`rage-xy run`: one bag through the four stages, into a results folder."""

import gc
import sys
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from typing import Any

from rage_xy_ros.config.loader import dump_profile
from rage_xy_ros.config.proportions import check_proportions
from rage_xy_ros.config.saved_state import save_tires
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.files import write_json, write_text
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import Array, elapsed_s
from rage_xy_ros.estimator.grip.laps import LapCounter
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.estimator.pit import Fitted, check_mass, check_set
from rage_xy_ros.ingest.channels import CHANNELS, check_channels
from rage_xy_ros.ingest.mapping import (
    absolute,
    by_topic,
    channels_by_key,
    sensor_readers,
    topics_by_source,
    vehicle_readers,
)
from rage_xy_ros.messages import wire
from rage_xy_ros.recordings.recording import Recording, open_recording
from rage_xy_ros.tools.offline import folder, results
from rage_xy_ros.tools.offline.events import Schedule
from rage_xy_ros.tools.offline.hindsight import Hindsight
from rage_xy_ros.tools.offline.job import Job, learned_by, reading_ahead, stale_between, table_for
from rage_xy_ros.tools.offline.reading import batches, reference_readers
from rage_xy_ros.tools.offline.second_pass import smooth
from rage_xy_ros.tools.offline.summary import StatusLedger
from rage_xy_ros.version import VERSION

_PREFLIGHT_MESSAGES = 1000
_INTERRUPTED = "the run was interrupted; the rows written so far are valid"


def run(job: Job) -> dict[str, Any]:
    """Returns the summary. An interrupted run keeps its rows, unless they would replace a whole run's."""
    with open_recording(job.bag, job.profile.can) as bag:
        folder.check_folder(job.out, bag.path, job.overwrite, with_bag=bool(job.storage))
        preflight(bag, job.profile)
        _check_events(job)
        destination = folder.Destination(job.out)
        with destination.writing():
            summary = _write_results(replace(job, out=destination.path), bag)
            if destination.replaces and _INTERRUPTED in summary["warnings"]:
                print(f"{job.out}: the run was interrupted; the earlier results are as they were", file=sys.stderr)
                raise KeyboardInterrupt
            destination.commit()
    return summary


def _write_results(job: Job, bag: Recording) -> dict[str, Any]:
    with ExitStack() as files:
        session = _Session(job, bag, files)
        write_text(job.out / folder.PROFILE, dump_profile(job.profile))
        gc.freeze()  # spares the collector from walking all that was imported, again and again
        files.callback(gc.unfreeze)
        try:
            session.play()
            if session.hindsight:
                smooth(job, bag, session.hindsight, session.schedule.told)
        except KeyboardInterrupt:
            bag.warnings.append(_INTERRUPTED)
    summary = session.summary()
    write_json(job.out / folder.SUMMARY, summary)
    return summary


def preflight(bag: Recording, profile: Profile) -> None:
    """Refuse a profile that does not fit the bag, before anything is written."""
    check_proportions(profile.vehicle)
    readers = by_topic([*vehicle_readers(profile), *sensor_readers(profile)])
    present = f"the bag has: {', '.join(sorted(bag.topics)) or 'no topics'}"
    _check_channels(bag, profile)
    needed = {"imu.topic": [profile.imu.topic]}
    for name in islice(profile.sensors, 1):
        needed[f"{profile.key_of(name)}.topic"] = [one.topic for one in profile.sensors.values()]
    for key, topics in needed.items():
        found = [name for name in map(absolute, topics) if name in bag.topics]
        if not found:
            # Damage may be why the topic is absent.
            raise UserError("; ".join([f"{bag.path}: {key}: no topic {topics[0]}; {present}", *bag.warnings[:1]]))
        if not any(map(bag.can_decode, found)):
            raise UserError(f"{bag.path}: does not define {bag.topics[found[0]].type}; source the workspace that does")
    if missing := sorted(readers.keys() - bag.topics.keys()):
        bag.warnings.append(f"no topic {', '.join(missing)}; {present}")
    if not next(bag.messages(readers), None):
        raise UserError(f"{bag.path}: no message on the profile's topics can be read; {(*bag.warnings, present)[0]}")
    for topic, message, arrival_ns in islice(bag.messages(readers), _PREFLIGHT_MESSAGES):
        for reader in readers[topic]:
            reader.read(message, arrival_ns, Health())


def _check_events(job: Job) -> None:
    for event in job.events:
        try:
            if event.mass_kg is not None:
                check_mass(job.profile, event.mass_kg)
            if event.tire_set is not None:
                check_set(job.profile, event.tire_set)
        except UserError as error:
            raise UserError(f"--event {event.text}: {error}") from None


def _check_channels(bag: Recording, profile: Profile) -> None:
    wanted = channels_by_key(profile)
    if wanted and not bag.channels:
        fix = "add it with a type; or, for CAN frames, name their DBC file with --dbc"
        raise UserError(f"{bag.path}: {next(iter(wanted))}.topic: missing; {fix}")
    if profile.imu.topic and [*bag.topics] == [CHANNELS]:
        raise UserError(f"{bag.path}: is a log, and has channels in place of topics; rage-xy init writes its profile")
    try:
        check_channels(wanted, bag.channels, str(bag.path))
    except UserError as error:  # damage may be why it is absent
        raise UserError("; ".join([str(error), *bag.warnings[:1]])) from None


class _Session:
    def __init__(self, job: Job, bag: Recording, files: ExitStack) -> None:
        self._job = job
        self._bag = bag
        profile = job.profile
        self._batches = reading_ahead(job, files, batches(bag, profile, bag.path.name, job.progress_line))
        self.hindsight = Hindsight(profile) if job.smooth else None
        self._laps = LapCounter(bool(profile.laps))
        self._lap = 1
        self.schedule = Schedule(job.events)
        self._seconds = 0.0
        self._health = Health()
        self._front_health = Health()
        self._mhe = MovingHorizonEstimator(profile, self._health)
        has_references = bool(reference_readers(bag, profile))
        self._reference = files.enter_context(results.ReferenceTable(job.out)) if has_references else None
        self._fits = files.enter_context(results.SourcesTable(job.out))
        self._table = files.enter_context(table_for(job, job.out / folder.ESTIMATES, self._mhe))
        if self._mhe.tires.road:
            self._tire_samples = files.enter_context(results.TireSamplesTable(job.out))
            self._mhe.tires.on_row = self._keep_row
        outputs = results.OutputBag(job.out, profile.output.frame_id, job.storage) if job.storage else None
        self._outputs = files.enter_context(outputs) if outputs is not None else None
        self._statuses = StatusLedger(profile)
        self._tire_sets = [(0.0, profile.tires.set)]  # each with the distance from which it was on the car
        self._last: Estimate | None = None
        self._complete = False
        self._tire_rows = 0

    def play(self) -> None:
        for batch in self._batches:
            self._front_health = batch.health
            self._bag.warnings = batch.warnings
            for step, arrival_ns in batch.steps:
                self.schedule.follow(self._mhe, self._seconds, self._lap)
                self._publish(step.give(self._mhe), arrival_ns)
                if self.hindsight:
                    self.hindsight.follow(self._mhe, batch.health)
            if self._reference:
                for reading in batch.references:
                    self._reference.add(reading)
        self._complete = True
        ended = f"the run ended on lap {self._lap}, after {self._seconds:.0f} s"
        self._bag.warnings += [f"--event {event.text} never came: {ended}" for event in self.schedule.waiting]
        if self._job.profile.has_tire_model:
            save_tires(self._job.out / folder.LEARNED_TIRES, self._mhe.tires.memory)
        if self.hindsight:
            self.hindsight.conclude(self._mhe, self._front_health)

    def _keep_row(self, stamp_ns: int, row: Array, fitted: Fitted) -> None:
        self._tire_samples.add(stamp_ns, self._lap, row, fitted)
        self._tire_rows += 1
        if self.hindsight:
            self.hindsight.tire_rows.add(stamp_ns, row, fitted)

    def _publish(self, estimate: Estimate, arrival_ns: int) -> None:
        last = self._last
        self._last = estimate
        self._seconds += float(elapsed_s(last.stamp_ns, estimate.stamp_ns)) if last else 0.0
        if stale := stale_between(last, estimate):
            self._write(stale, "all inputs are silent", arrival_ns)
        self._lap = self._laps(self._mhe.lap_signals, complex(estimate.x, estimate.y), estimate.distance)
        self._write(estimate, self._mhe.supervisor.grader.reason, arrival_ns)
        if self._mhe.pit.tire_set != self._tire_sets[-1][1]:
            self._tire_sets.append((estimate.distance, self._mhe.pit.tire_set))

    def _write(self, estimate: Estimate, reason: str, arrival_ns: int) -> None:
        mounts = self._mhe.mounts
        learned = learned_by(self._mhe)
        self._statuses.add(estimate, reason, self._mhe.supervisor.grader.forces.reasons)
        self._table.add(estimate, mounts, learned, self._lap)
        self._fits.add(estimate.stamp_ns, self._mhe.supervisor.fits.recent)
        if self._outputs:
            self._outputs.add(estimate, reason, self._mhe, arrival_ns)
            for topic, parameters in zip((wire.SENSOR_ERRORS, wire.CAR_FIGURES), learned, strict=True):
                self._outputs.add_learned(topic, parameters, estimate.stamp_ns, arrival_ns)

    def summary(self) -> dict[str, Any]:
        health = self._front_health.joined(self._health)
        topics = topics_by_source(self._job.profile)
        fits = self._mhe.supervisor.fits.overall()
        return {
            "format_version": results.FORMAT_VERSION,
            "written_by": f"rage_xy_ros {VERSION}",
            "bag": str(self._bag.path),
            "complete": self._complete,
            "messages": dict(health.received),
            **self._statuses.summary(),
            "sources": {name: fit._asdict() for name, fit in fits.items() if fit.samples},
            "tire_samples": self._tire_rows,
            "start_line_m": self._laps.closer.crossings,
            "pit_lane_m": self._laps.closer.in_the_pit_lane,
            "tire_sets": [{"from_m": distance, "name": name} for distance, name in self._tire_sets],
            "warnings": list(dict.fromkeys(self._bag.warnings)),
            "findings": [
                vars(finding) | {"topic": topics.get(finding.source, ""), "episodes": list(finding.episodes)}
                for finding in health.findings.values()
            ],
        }
