"""A bag through the first three stages, in batches for the MHE."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from rage_xy_ros.config.schema import REFERENCE_SIGNALS, Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.ingest.mapping import Reader, Reading, by_topic, signal_readers
from rage_xy_ros.pipeline import Calibrator, FrontEnd, Message, Step
from rage_xy_ros.recordings.recording import Recording
from rage_xy_ros.tools.offline.progress import with_progress

_BLOCK_NS = SECOND // 4
_BLOCK_MESSAGES = 500


class Batch(NamedTuple):
    steps: list[tuple[Step, int]]  # with the arrival that made it due
    references: list[Reading]
    health: Health  # of these stages, so far
    warnings: list[str]  # of the bag, so far


def reference_readers(bag: Recording, profile: Profile) -> dict[str, list[Reader[Any]]]:
    index = {name: i for i, name in enumerate(REFERENCE_SIGNALS)}
    readers = by_topic(signal_readers(profile.reference.signals, index, "reference.signals"))
    return {topic: group for topic, group in readers.items() if topic in bag.topics}


def batches(
    bag: Recording, profile: Profile, title: str, line: int, known: Calibrator | None = None
) -> Iterator[Batch]:
    """`title` and `line` are the progress bar's. A calibration that is `known` replaces stage three."""
    health = Health()
    references = {} if known else reference_readers(bag, profile)
    front = FrontEnd(profile, health, known)
    for block in blocks(with_progress(bag, front.readers.keys() | references.keys(), title, line)):
        batch = Batch([], [], health, bag.warnings)
        for topic, message, arrival_ns in block:
            if topic in references:
                batch.references.extend(_read(references[topic], message, arrival_ns, health))
        batch.steps.extend((step, block[place][2]) for place, step in front.add_messages(block))
        yield batch


def blocks(messages: Iterable[Message]) -> Iterator[list[Message]]:
    """Short enough for their steps to fit in a pipe, and long enough to be worth sending. The last may be empty."""
    block: list[Message] = []
    for message in messages:
        block.append(message)
        if len(block) == _BLOCK_MESSAGES or message[2] - block[0][2] > _BLOCK_NS:
            yield block
            block = []
    yield block


def _read(readers: list[Reader[Any]], message: Any, arrival_ns: int, health: Health) -> Iterator[Reading]:
    """These are not the estimator's inputs, so a bad one must not cost the estimates."""
    for reader in readers:
        try:
            yield from filter(None, [reader.read(message, arrival_ns, health)])
        except UserError as error:
            health.note("reference", "unreadable", str(error), None)
