"""How long each status was not ok and why; and the lines that end a run."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.config.unused import missing_outputs
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import EVERYDAY, HARMLESS, extend, is_everyday
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.core.titles import OUTPUTS, sentence
from rage_xy_ros.estimator.integrity.forces import ForceReasons
from rage_xy_ros.tools.offline.folder import ESTIMATES

_WORTH_A_LINE = 0.001  # share of the run; rarer reasons are in summary.json and the report
_SAME_EPISODE_NS = SECOND // 4  # a status that flickers is one episode


@dataclass
class _Tally:
    count: int = 0
    episodes: list[list[int]] = field(default_factory=list)

    def add(self, stamp_ns: int, is_ok: bool) -> None:
        self.count += 1
        if not is_ok:
            extend(self.episodes, stamp_ns, _SAME_EPISODE_NS)


class StatusLedger:
    def __init__(self, profile: Profile) -> None:
        self._missing = missing_outputs(profile)
        self._motion: defaultdict[tuple[Status, str], _Tally] = defaultdict(_Tally)
        self._forces: defaultdict[tuple[str, str], _Tally] = defaultdict(_Tally)

    def add(self, estimate: Estimate, reason: str, forces: ForceReasons) -> None:
        self._motion[estimate.status, reason].add(estimate.stamp_ns, estimate.status == Status.OK)
        if estimate.status != Status.INVALID and any(forces):
            for name, why in forces._asdict().items():
                if why and name not in self._missing:
                    self._forces[name, why].add(estimate.stamp_ns, False)

    def summary(self) -> dict[str, Any]:
        return {
            "estimates": [
                {"status": status.name.lower(), "reason": reason, **vars(self._motion[status, reason])}
                for status, reason in sorted(self._motion)
            ],
            "forces": [{"of": of, "reason": why, **vars(self._forces[of, why])} for of, why in sorted(self._forces)],
            "unavailable": self._missing,
        }


def noteworthy(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """The findings, less those that any sound car has. Those count only for a sensor that was of no use."""
    used = {name for name, fit in summary.get("sources", {}).items() if fit["used"]}

    def is_of_no_use(source: str) -> bool:
        return source.startswith(("radar_", "velocity_")) and source not in used

    findings = summary.get("findings", [])
    return [one for one in findings if not is_everyday(one["source"], one["cause"]) or is_of_no_use(one["source"])]


def _shares(summary: dict[str, Any]) -> Iterator[tuple[int, str]]:
    for entry in summary["estimates"]:
        yield entry["count"], entry["status"] + (entry["reason"] and f": {entry['reason']}")
    said = set()
    for entry in summary["forces"]:  # traction comes last, and mostly repeats the others
        if not (entry["of"] == "traction_status" and entry["reason"] in said):
            yield entry["count"], f"{OUTPUTS[entry['of']].lower()} not ok: {entry['reason']}"
        said.add(entry["reason"])


def summary_lines(summary: dict[str, Any], out: Path) -> Iterator[str]:
    total = sum(entry["count"] for entry in summary["estimates"])
    yield f"{summary['bag']}: {sum(summary['messages'].values())} messages, {total} estimates in {out / ESTIMATES}"
    for count, text in _shares(summary):
        if count >= _WORTH_A_LINE * total:
            yield f"  {count / total:7.2%} {text}"
    yield from map(sentence, summary["unavailable"].values())
    yield from (f"warning: {warning}" for warning in summary["warnings"])
    findings = noteworthy(summary)
    for finding in findings:
        where = " on {topic}" if finding["topic"] else ""
        yield ("{source}" + where + ": {cause} ({count}x): {detail}").format(**finding)
    if not summary["warnings"] and all(finding["cause"] in set(HARMLESS) - set(EVERYDAY) for finding in findings):
        yield "All sensors were sound."
