"""Whether the car may go: the four nodes' diagnostics, as one."""

from collections.abc import Iterator, Sequence
from time import monotonic
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.config.unused import missing_outputs
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import Mount
from rage_xy_ros.core.titles import OUTPUTS, title
from rage_xy_ros.nodes.diagnostics import HARDWARE, LEVELS, diagnostic

READY = "ready"
_STALE_S = 3.0  # each node reports once a second
_ALWAYS_REPORTED = {"imu": "vehicle_input", "queue": "radar_buffer", "status": "mhe"}  # and by which node
_RACE_MPS = 70.0
_MOUNT_STDS = 3.5  # at that speed, so many deviations of a mount's yaw must stay within the alert limit


class Report(NamedTuple):
    name: str  # less its node's
    level: Status
    message: str
    values: dict[str, str]


class Reports:
    """The latest diagnostics of the nodes in one namespace."""

    def __init__(self, namespace: str) -> None:
        self.namespace = "/" + namespace.strip("/")
        self._latest: dict[str, tuple[float, list[Report]]] = {}  # by node, with the time of arrival

    def take(self, message: DiagnosticArray) -> None:
        ours = [one for one in message.status if one.hardware_id == HARDWARE and one.level in LEVELS]
        node = ours[0].name.partition(": ")[0] if ours else ""
        if ours and self.namespace in (node, node.rpartition("/")[0] or "/"):
            self._latest[node] = monotonic(), [_read(one) for one in ours]

    @property
    def current(self) -> list[Report]:
        return [one for at, reports in self._latest.values() if monotonic() - at < _STALE_S for one in reports]


def _read(status: DiagnosticStatus) -> Report:
    values = {pair.key: pair.value for pair in status.values}
    return Report(status.name.partition(": ")[2], Status(LEVELS.index(status.level)), status.message, values)


def readiness(profile: Profile, reports: Reports, mounts: Sequence[Mount]) -> DiagnosticStatus:
    """Its message is the worst obstacle, and its values are all of them."""
    found = sorted(_obstacles(profile, reports.current, mounts), key=lambda obstacle: -obstacle[0])
    level, message = found[0] if found else (Status.OK, READY)
    values = {str(number): text for number, (_, text) in enumerate(found, start=1)}
    return diagnostic(f"{reports.namespace}: {READY}", level, message, values)


def _obstacles(profile: Profile, reports: Sequence[Report], mounts: Sequence[Mount]) -> Iterator[tuple[Status, str]]:
    named = {report.name: report for report in reports}
    for node in (node for name, node in _ALWAYS_REPORTED.items() if name not in named):
        yield Status.INVALID, f"The node {node} does not report"
    # The inputs come first, since they are the cause.
    for report in sorted(reports, key=lambda report: report.name == "status"):
        if report.level and report.name != READY:
            yield report.level, f"{title(report.name)}: {report.message}"
    for name, reason in named["status"].values.items() if "status" in named else ():
        if reason and name in OUTPUTS and name not in missing_outputs(profile):
            yield Status.DEGRADED, f"{OUTPUTS[name]}: {reason}"
    if mounts and _MOUNT_STDS * min(mount.yaw_std for mount in mounts) * _RACE_MPS > profile.alert_limit(_RACE_MPS):
        yield Status.DEGRADED, "The mounts are not calibrated yet; drive a straight"
