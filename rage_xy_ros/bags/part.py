"""What the readers of the two storage formats have in common."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Protocol

Record = tuple[int, str, bytes]  # arrival in ns, topic, serialised message


@dataclass
class Topic:
    type: str
    definition: str = ""
    is_idl: bool = False
    count: int = 0


class Part(Protocol):
    """One data file of a bag. It is never written to."""

    topics: dict[str, Topic]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """In order of arrival, for as long as the file is readable."""

    def close(self) -> None: ...


def damaged(name: str, cause: object) -> str:
    return f"{name} is cut off or damaged ({cause}); what is readable is used"
