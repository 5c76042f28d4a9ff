"""`rage-xy run`: one bag through the four stages, into a results folder."""

import gc
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.config.loader import dump_profile
from rage_xy_ros.config.saved_state import write_json
from rage_xy_ros.config.schema import REFERENCE_SIGNALS, Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.estimate import STALE_AFTER_NS, Estimate, Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.messages import wire
from rage_xy_ros.offline import results
from rage_xy_ros.offline.progress import with_progress
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.sensors.mapping import (
    absolute,
    by_topic,
    radar_readers,
    signal_readers,
    topics_by_source,
    vehicle_readers,
)
from rage_xy_ros.version import VERSION

_PREFLIGHT_MESSAGES = 1000


@dataclass(frozen=True)
class Job:
    bag: Path
    profile: Profile
    out: Path
    overwrite: bool = False
    mcap: bool = False
    progress_line: int = 0


def run(job: Job) -> dict[str, Any]:
    """Returns the summary, which is also written, even after an interruption."""
    with Bag(job.bag) as bag, ExitStack() as files:
        results.check_folder(job.out, bag.path, job.overwrite)
        preflight(bag, job.profile)
        results.clear_folder(job.out)
        (job.out / results.PROFILE).write_text(dump_profile(job.profile), "utf-8")
        session = _Session(job, bag, files)
        gc.freeze()  # spares the collector from walking all that was imported, again and again
        files.callback(gc.unfreeze)
        try:
            session.play()
        except KeyboardInterrupt:
            bag.warnings.append("the run was interrupted; the rows written so far are valid")
        finally:
            summary = session.summary()
            write_json(job.out / results.SUMMARY, summary)
    return summary


def preflight(bag: Bag, profile: Profile) -> None:
    """Refuse a profile that does not fit the bag, before anything is written."""
    readers = by_topic([*vehicle_readers(profile), *radar_readers(profile)])
    present = f"the bag has: {', '.join(sorted(bag.topics)) or 'no topics'}"
    radars = [radar.topic for radar in profile.radars.values()]
    for key, topics in (("imu.topic", [profile.imu.topic]), (f"radars.{next(iter(profile.radars))}.topic", radars)):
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


class _Session:
    def __init__(self, job: Job, bag: Bag, files: ExitStack) -> None:
        self._job, self._bag = job, bag
        self._pipeline = Pipeline(job.profile)
        index = {name: i for i, name in enumerate(REFERENCE_SIGNALS)}
        readers = by_topic(signal_readers(job.profile.reference.signals, index, "reference.signals"))
        self._references = {topic: group for topic, group in readers.items() if topic in bag.topics}
        self._reference = files.enter_context(results.ReferenceTable(job.out)) if self._references else None
        self._fits = files.enter_context(results.SourcesTable(job.out))
        self._table = files.enter_context(results.EstimatesTable(job.out, job.profile.radars, self._pipeline.learned))
        self._outputs = (
            files.enter_context(results.OutputBag(job.out, job.profile.output.frame_id)) if job.mcap else None
        )
        self._verdicts: Counter[tuple[Status, str]] = Counter()
        self._last: Estimate | None = None
        self._complete = False

    def play(self) -> None:
        bag, pipeline = self._bag, self._pipeline
        topics = pipeline.readers.keys() | self._references.keys()
        for topic, message, arrival_ns in with_progress(bag, topics, bag.path.name, self._job.progress_line):
            if estimate := pipeline.add_message(topic, message, arrival_ns):
                self._publish(estimate, arrival_ns)
            if topic in self._references:
                self._keep_reference(topic, message, arrival_ns)
        self._complete = True

    def _publish(self, estimate: Estimate, arrival_ns: int) -> None:
        last, self._last = self._last, estimate
        if last and estimate.stamp_ns - last.stamp_ns > 1.25 * STALE_AFTER_NS:  # as the node's watchdog would
            self._write(last.stale(last.stamp_ns + STALE_AFTER_NS), "all inputs are silent", arrival_ns)
        self._write(estimate, self._pipeline.mhe.supervisor.reason, arrival_ns)

    def _write(self, estimate: Estimate, reason: str, arrival_ns: int) -> None:
        mounts = self._pipeline.mhe.mounts
        self._verdicts[estimate.status, reason] += 1
        self._table.add(estimate, mounts, self._pipeline.learned)
        self._fits.add(estimate.stamp_ns, self._pipeline.mhe.supervisor.fits.recent)
        if self._outputs:
            self._outputs.add(estimate, reason, mounts, arrival_ns)
            learned = {
                wire.SENSOR_ERRORS: self._pipeline.calibration.errors,
                wire.CAR_FIGURES: self._pipeline.mhe.car.learned,
            }
            for topic, figures in learned.items():
                self._outputs.add_learned(topic, figures, estimate.stamp_ns, arrival_ns)

    def _keep_reference(self, topic: str, message: Any, arrival_ns: int) -> None:
        for reader in self._references[topic]:
            try:
                reading = reader.read(message, arrival_ns, self._pipeline.health)
            except UserError as error:  # a bad reference must not cost the estimates
                self._pipeline.health.note("reference", "unreadable", str(error), None)
                continue
            if reading and self._reference:
                self._reference.add(reading)

    def summary(self) -> dict[str, Any]:
        health, topics = self._pipeline.health, topics_by_source(self._job.profile)
        fits = self._pipeline.mhe.supervisor.fits.overall()
        return {
            "format_version": results.FORMAT_VERSION,
            "written_by": f"rage_xy_ros {VERSION}",
            "bag": str(self._bag.path),
            "complete": self._complete,
            "messages": dict(health.received),
            "estimates": [
                {"status": status.name.lower(), "reason": reason, "count": count}
                for (status, reason), count in sorted(self._verdicts.items())
            ],
            "sources": {name: fit._asdict() for name, fit in fits.items() if fit.samples},
            "warnings": list(dict.fromkeys(self._bag.warnings)),
            "findings": [
                vars(finding) | {"topic": topics.get(finding.source, ""), "episodes": list(finding.episodes)}
                for finding in health.findings.values()
            ],
        }


def summary_lines(summary: dict[str, Any], out: Path) -> list[str]:
    total = sum(entry["count"] for entry in summary["estimates"])
    messages = sum(summary["messages"].values())
    lines = [f"{summary['bag']}: {messages} messages, {total} estimates in {out / results.ESTIMATES}"]
    for entry in summary["estimates"]:
        lines.append(
            f"  {entry['count'] / total:7.2%} {entry['status']}" + (f": {entry['reason']}" if entry["reason"] else "")
        )
    lines += [f"  warning: {warning}" for warning in summary["warnings"]]
    lines.append("Dropped or doubted:" if summary["findings"] else "Nothing was dropped or doubted.")
    for finding in summary["findings"]:
        where = " on {topic}" if finding["topic"] else ""
        lines.append(("  {source}" + where + ": {cause} ({count}x): {detail}").format(**finding))
    return lines
