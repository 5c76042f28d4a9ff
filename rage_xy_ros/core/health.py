"""A ledger of what each input delivered, and of its troubles."""

from collections import Counter, deque
from collections.abc import MutableSequence
from copy import deepcopy
from dataclasses import dataclass, field

from rage_xy_ros.core.samples import SECOND

_EPISODES_KEPT = 200
SEE_CHECK = "; run rage-xy check"  # ends a detail; `check` itself leaves it out
EVERYDAY = ("outlier", "no_consensus", "too_few_points", "no_road", "doubt", "held", "no_fix")  # any sound car has them
HARMLESS = (*EVERYDAY, "unused", "copy", "speed_only", "relearned")  # the causes that blame no sensor


def is_everyday(source: str, cause: str) -> bool:
    """A doubt about the clock is not, since it moves the estimates' stamps."""
    return cause in EVERYDAY and source != "clock"


def extend(episodes: MutableSequence[list[int]], stamp_ns: int, within_ns: int = SECOND) -> None:
    """Each episode is its first stamp and its last."""
    if episodes and 0 <= stamp_ns - episodes[-1][1] <= within_ns:
        episodes[-1][1] = stamp_ns
    else:
        episodes.append([stamp_ns, stamp_ns])


@dataclass
class Finding:
    """One kind of trouble with one source. Notes less than a second apart form an episode."""

    source: str
    cause: str
    detail: str = ""
    count: int = 0
    episodes: deque[list[int]] = field(default_factory=lambda: deque(maxlen=_EPISODES_KEPT))
    verdict: str = ""  # the kind of fault, where fault isolation has found one

    def __str__(self) -> str:
        return f"{self.source}: {self.cause} ({self.count}x): {self.detail}"


class Health:
    def __init__(self) -> None:
        self.received: Counter[str] = Counter()
        self.findings: dict[tuple[str, str], Finding] = {}
        self.overloaded = False  # a node's queues are backing up, so lateness says nothing of a clock

    def note(
        self, source: str, cause: str, detail: str, stamp_ns: int | None, times: int = 1, verdict: str = ""
    ) -> None:
        finding = self.findings.get((source, cause))
        if finding is None:
            finding = self.findings[source, cause] = Finding(source, cause)
        finding.count += times
        finding.detail = detail
        finding.verdict = verdict
        if stamp_ns is not None:
            extend(finding.episodes, stamp_ns)

    def note_overload(self, evidence: str, stamp_ns: int | None) -> None:
        detail = f"the computer or its network is overloaded: {evidence}; free a core, or raise the nodes' priority"
        self.note("computer", "overloaded", detail, stamp_ns)

    def withdraw(self, source: str, cause: str) -> None:
        """It has turned out to be untrue."""
        self.findings.pop((source, cause), None)

    def joined(self, other: "Health") -> "Health":
        """This ledger and that of another process, as one."""
        both = deepcopy(self)
        both.received += other.received
        for key, finding in other.findings.items():
            if (known := both.findings.setdefault(key, finding)) is not finding:
                known.count += finding.count
                known.episodes = deque(sorted([*known.episodes, *finding.episodes]), _EPISODES_KEPT)
        return both
