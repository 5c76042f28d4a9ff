"""A bag's messages, with a progress bar on a terminal."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

from tqdm import tqdm

from rage_xy_ros.recordings.recording import Recording

_EVERY = 1000  # messages


def with_progress(bag: Recording, topics: Iterable[str], title: str, line: int = 0) -> Iterator[tuple[str, Any, int]]:
    topics = bag.topics.keys() & set(topics)
    total = sum(bag.topics[topic].count for topic in topics)
    hidden = not sys.stderr.isatty()
    with tqdm(total=total, desc=title, unit="msg", leave=False, mininterval=0.5, position=line, disable=hidden) as bar:
        for count, message in enumerate(bag.messages(topics), start=1):
            yield message
            if count % _EVERY == 0:
                bar.update(_EVERY)
