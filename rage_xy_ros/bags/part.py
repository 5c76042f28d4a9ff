"""What the readers of the storage formats have in common."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Protocol

Record = tuple[int, str, bytes]  # arrival in ns, topic, serialised message
Warn = Callable[[str], None]


@dataclass
class Topic:
    type: str
    definition: str = ""
    is_idl: bool = False
    count: int = 0
    latched: bool = False  # recorded as transient-local
    is_ros: bool = True  # an MCAP file may also hold JSON or protobuf


class Part(Protocol):
    """One data file of a bag. It is never written to, and is open only while it is being read."""

    topics: dict[str, Topic]
    start_ns: int

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """In order of arrival, for as long as the file is readable."""


def is_latched(offered_qos: str) -> bool:
    """Humble writes a policy's number and Jazzy its name."""
    return bool(re.search(r"durability: *(1|transient_local)\b", offered_qos))


def damaged(name: str, cause: object) -> str:
    return f"{name} is cut off or damaged ({cause}); what is readable is used"


def miscounted(name: str, stated: int, found: int) -> str:
    return f"{name} states {stated} messages, but {found} were found; copy the bag again if you can"
