"""The health ledger as /diagnostics and log lines."""

from collections import Counter
from collections.abc import Mapping
from math import inf
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from rage_xy_ros.core.health import HARMLESS, Finding, Health, is_everyday

LEVELS = (DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR)  # in the order of Status
HARDWARE = "rage_xy"
_SILENT_S = 1.0
_REPEAT_LOG_S = 30.0
_STARTING_S = 5.0  # drivers may start after us
_QUIET = set(HARMLESS) - {"unused"}  # an unused signal is a mistake in the profile


def diagnostic(name: str, level: int, message: str, values: Mapping[str, object]) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=f"{v:.4g}" if isinstance(v, float) else str(v)) for key, v in values.items()]
    return DiagnosticStatus(level=LEVELS[level], name=name, message=message or "ok", hardware_id=HARDWARE, values=pairs)


class Diagnostics:
    def __init__(self, node_name: str, health: Health, logger: Any) -> None:
        self._node_name = node_name
        self._health = health
        self._logger = logger
        self._topics: dict[str, str] = {}
        self._received: Counter[str] = Counter()
        self._counts: Counter[tuple[str, str]] = Counter()
        self._logged: dict[tuple[str, str], float] = {}
        self._collected = monotonic()
        self.heard: dict[str, float] = {}

    def watch(self, source: str, topic: str) -> None:
        self._topics[source] = topic
        self._logged[source, "silent"] = monotonic() - _REPEAT_LOG_S + _STARTING_S

    def status(self, name: str, level: int, message: str, values: Mapping[str, object]) -> DiagnosticStatus:
        return diagnostic(f"{self._node_name}: {name}", level, message, values)

    def collect(self) -> list[DiagnosticStatus]:
        """One entry for each input and for each other source that has ever had a finding."""
        now = monotonic()
        for source, topic in self._topics.items():
            if now - self.heard.get(source, -inf) > _SILENT_S:
                self._health.note(source, "silent", f"nothing arrives on {topic}; check its name, type and QoS", None)
        sources: dict[str, list[Finding]] = {source: [] for source in self._topics}
        for finding in self._health.findings.values():
            sources.setdefault(finding.source, []).append(finding)
        statuses = [self._describe(source, findings, now) for source, findings in sources.items()]
        self._received = self._health.received.copy()
        self._collected = now
        return statuses

    def _describe(self, source: str, findings: list[Finding], now: float) -> DiagnosticStatus:
        fresh = [finding for finding in findings if finding.count > self._counts[source, finding.cause]]
        for finding in fresh:
            self._counts[source, finding.cause] = finding.count
            self._log(finding, now)
        values: dict[str, object] = {}
        if source in self._topics:
            total = self._health.received[source]
            values = {
                "topic": self._topics[source],
                "received": total,
                "rate_hz": (total - self._received[source]) / (now - self._collected),
                "age_s": now - self.heard.get(source, -inf),
            }
        values |= {finding.cause: finding.count for finding in findings}
        faults = [finding for finding in fresh if finding.cause not in _QUIET]
        level = 2 if any(finding.cause in ("silent", "unreadable") for finding in faults) else int(bool(faults))
        return self.status(source, level, "; ".join(f"{finding.cause}: {finding.detail}" for finding in faults), values)

    def _log(self, finding: Finding, now: float) -> None:
        """A fault is a warning, repeated while it lasts. What any sound car has is only counted."""
        key = (finding.source, finding.cause)
        if is_everyday(*key):
            return
        if finding.cause in _QUIET:
            if key not in self._logged:
                self._logged[key] = now
                self._logger.info(str(finding))
        elif now - self._logged.get(key, -inf) > _REPEAT_LOG_S:
            self._logged[key] = now
            self._logger.warning(str(finding))
