"""A bag through the first three stages, in batches for the MHE."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.config.schema import REFERENCE_SIGNALS, Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.health import Health
from rage_xy_ros.ingest.mapping import Reader, Reading, by_topic, signal_readers
from rage_xy_ros.pipeline import FrontEnd, Step
from rage_xy_ros.tools.offline.progress import with_progress

_BATCH = 25  # steps or reference readings: few enough for a pipe, and enough to be worth sending


class Batch(NamedTuple):
    steps: list[tuple[Step, int]]  # each with the arrival of the message that made it due
    references: list[Reading]
    health: Health  # of these stages, so far
    warnings: list[str]  # of the bag, so far


def reference_readers(bag: Bag, profile: Profile) -> dict[str, list[Reader[Any]]]:
    index = {name: i for i, name in enumerate(REFERENCE_SIGNALS)}
    readers = by_topic(signal_readers(profile.reference.signals, index, "reference.signals"))
    return {topic: group for topic, group in readers.items() if topic in bag.topics}


def batches(bag: Bag, profile: Profile, progress_line: int) -> Iterator[Batch]:
    health, references = Health(), reference_readers(bag, profile)
    front, batch = FrontEnd(profile, health), Batch([], [], health, bag.warnings)
    topics = front.readers.keys() | references.keys()
    for topic, message, arrival_ns in with_progress(bag, topics, bag.path.name, progress_line):
        for step in front.add_message(topic, message, arrival_ns):
            batch.steps.append((step, arrival_ns))
        for reader in references.get(topic, ()):
            try:
                batch.references.extend(filter(None, [reader.read(message, arrival_ns, health)]))
            except UserError as error:  # a bad reference must not cost the estimates
                health.note("reference", "unreadable", str(error), None)
        if len(batch.steps) + len(batch.references) >= _BATCH:
            yield batch
            batch = Batch([], [], health, bag.warnings)
    yield batch
