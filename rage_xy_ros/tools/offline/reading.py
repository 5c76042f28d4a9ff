"""A bag through the first three stages, in batches for the MHE."""

from collections.abc import Iterator
from math import isfinite
from typing import Any, NamedTuple

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.config.schema import LAP_SIGNALS, REFERENCE_SIGNALS, Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.health import Health
from rage_xy_ros.ingest.mapping import Reader, Reading, by_topic, signal_readers
from rage_xy_ros.pipeline import Calibrator, FrontEnd, Step
from rage_xy_ros.tools.offline.ahead import BATCH
from rage_xy_ros.tools.offline.progress import with_progress

_LAP_INDEX = {name: index for index, name in enumerate(LAP_SIGNALS)}


class Batch(NamedTuple):
    steps: list[tuple[Step, int, dict[str, float]]]  # with the arrival that made it due, and the latest lap signals
    references: list[Reading]
    health: Health  # of these stages, so far
    warnings: list[str]  # of the bag, so far


def reference_readers(bag: Bag, profile: Profile) -> dict[str, list[Reader[Any]]]:
    index = {name: i for i, name in enumerate(REFERENCE_SIGNALS)}
    readers = by_topic(signal_readers(profile.reference.signals, index, "reference.signals"))
    return {topic: group for topic, group in readers.items() if topic in bag.topics}


def batches(bag: Bag, profile: Profile, title: str, line: int, known: Calibrator | None = None) -> Iterator[Batch]:
    """`title` and `line` are the progress bar's. A calibration that is `known` replaces stage three."""
    health, references = Health(), {} if known else reference_readers(bag, profile)
    marks, laps = dict[str, float](), by_topic(signal_readers(profile.laps, _LAP_INDEX, "laps"))
    front, batch = FrontEnd(profile, health, known), Batch([], [], health, bag.warnings)
    topics = front.readers.keys() | references.keys() | laps.keys()
    for topic, message, arrival_ns in with_progress(bag, topics, title, line):
        for step in front.add_message(topic, message, arrival_ns):
            batch.steps.append((step, arrival_ns, marks))
        if topic in references:
            batch.references.extend(_read(references[topic], "reference", message, arrival_ns, health))
        for *_, indices, values in _read(laps[topic], "laps", message, arrival_ns, health) if topic in laps else ():
            marks = marks | {LAP_SIGNALS[i]: value for i, value in zip(indices, values, strict=True) if isfinite(value)}
        if len(batch.steps) + len(batch.references) >= BATCH:
            yield batch
            batch = Batch([], [], health, bag.warnings)
    yield batch


def _read(readers: list[Reader[Any]], source: str, message: Any, arrival_ns: int, health: Health) -> Iterator[Reading]:
    """These are not the estimator's inputs, so a bad one must not cost the estimates."""
    for reader in readers:
        try:
            yield from filter(None, [reader.read(message, arrival_ns, health)])
        except UserError as error:
            health.note(source, "unreadable", str(error), None)
