"""Putting messages in order of arrival, a block at a time.

That is the order of their record times, unless the recorder's clock was set back: then it is the order of writing.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from math import inf
from operator import itemgetter

from rage_xy_ros.bags.part import Record
from rage_xy_ros.core.samples import SECOND

JITTER_NS = SECOND // 10  # a recorder's threads reorder messages by less than this
_BLOCK_BYTES = 1 << 20
_BLOCK_MESSAGES = 5000
_SORTED_AT_ONCE = 100_000  # messages; bounds the memory that one huge chunk takes
_SHUFFLED = 0.05  # share of messages that step back; a clock is not set so often


@dataclass
class Block:
    first: int  # positions in the file, both included
    last: int
    start_ns: int


class Index:
    """Built from each message in the order of writing."""

    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self.blocks = list(blocks)
        self.counts: Counter[str] = Counter()
        self._latest_ns: dict[str, int] = {}
        self._steps_back = self._bytes = self._messages = 0

    @property
    def start_ns(self) -> int:
        return min((block.start_ns for block in self.blocks), default=0)

    @property
    def clock_set_back(self) -> bool:
        return 0 < self._steps_back <= max(_SHUFFLED * self.counts.total(), len(self.counts))

    def add(self, position: int, arrival_ns: int, topic: str, size: int) -> None:
        full = self._bytes > _BLOCK_BYTES or self._messages > _BLOCK_MESSAGES
        if not self.blocks or (full and position != self.blocks[-1].last):
            self.blocks.append(Block(position, position, arrival_ns))
            self._bytes = self._messages = 0
        block = self.blocks[-1]
        block.last = position
        block.start_ns = min(block.start_ns, arrival_ns)
        self._bytes += size
        self._messages += 1
        self.counts[topic] += 1
        self._steps_back += arrival_ns < self._latest_ns.get(topic, arrival_ns) - JITTER_NS
        self._latest_ns[topic] = arrival_ns

    def records(self, read: Callable[[Block], Iterator[Record]]) -> Iterator[Record]:
        """`read` gives a block's messages in the order of writing."""
        if self.clock_set_back:
            return chain.from_iterable(map(read, self.blocks))
        return merge([(block.start_ns, partial(_sorted, read, block)) for block in self.blocks])


def _sorted(read: Callable[[Block], Iterator[Record]], block: Block) -> Iterator[Record]:
    records = read(block)
    while written := list(islice(records, _SORTED_AT_ONCE)):
        by_time = sorted(written, key=itemgetter(0))
        yield from by_time if by_time == written or not _is_set_back(written) else written


def _is_set_back(records: list[Record]) -> bool:
    index = Index()
    for arrival_ns, topic, _ in records:
        index.add(0, arrival_ns, topic, 0)
    return index.clock_set_back


def merge(streams: Sequence[tuple[int, Callable[[], Iterator[Record]]]]) -> Iterator[Record]:
    """Streams by their first record time. Each is opened only when that time has come."""
    # An entry with no record stands for a stream that has not been opened.
    heap: list[tuple[int, int, Record | None]] = [(start, number, None) for number, (start, _) in enumerate(streams)]
    heapq.heapify(heap)
    opened: dict[int, Iterator[Record]] = {}
    while heap:
        _, number, record = heapq.heappop(heap)
        if record:
            yield record
        else:
            opened[number] = streams[number][1]()
        rival = heap[0][:2] if heap else (inf, 0)
        for record in opened[number]:  # for as long as it leads, which is usually to its end
            if (record[0], number) > rival:
                heapq.heappush(heap, (record[0], number, record))
                break
            yield record
        else:
            del opened[number]
