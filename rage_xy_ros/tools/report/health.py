"""The report's section on sensor health and calibration. It flags what is out of range."""

from collections.abc import Iterator
from math import degrees

import numpy as np

from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.health import HARMLESS
from rage_xy_ros.core.samples import Learned
from rage_xy_ros.tools.report.data import Results
from rage_xy_ros.tools.report.html import Row, flagged, plot, table
from rage_xy_ros.tools.report.integrity import stanford_diagram
from rage_xy_ros.tools.report.parameters import NOT_LEARNED, estimated_parameters, unit_of
from rage_xy_ros.tools.report.timeline import DEGREES, health_timeline

_UNITS = {"vx": "m/s", "vy": "m/s", "yaw_rate": "rad/s", "sideslip": "deg"}
_OUTSIDE = 2.5  # of the profile's deviations
_WORST_RMS, _LEAST_OK = 2.5, 0.95  # a sound source's innovations stay under 2


class HealthSection:
    def __init__(self, results: Results) -> None:
        self._results, self.flags = results, list[str]()
        tables = [
            table(("Status", "Share", "Reason"), self._statuses()),
            table(("Error against the reference", "RMS", "Largest"), error_rows(results)),
            table(("Source", "Innovation RMS", "Used"), self._fits()),
            table(("Learned, at the end", "Against the profile"), [*self._mounts(), *self._parameters()]),
        ]
        findings = table(("Source", "Cause", "Times", "Detail"), self._findings()) or "<p>Nothing.</p>"
        flags = flagged(f"Out of range: {', '.join(dict.fromkeys(self.flags))}.") if self.flags else "All is in range."
        self.html = (
            f'<div id="health"><h2>Sensor health and calibration</h2><p>{flags}</p>'
            f'<div class="tables">{"".join(tables)}</div><h2>Dropped or doubted</h2>{findings}'
            f"{plot(health_timeline(results), 'calibration')}{_integrity(results)}</div>"
        )

    def _cell(self, text: str, name: str, out_of_range: bool) -> str:
        self.flags += [name] * bool(out_of_range)
        return flagged(text) if out_of_range else text

    def _statuses(self) -> Iterator[Row]:
        results, count = self._results, len(self._results.time)
        counted = [{"status": s.name.lower(), "count": np.sum(results["status"] == s), "reason": ""} for s in Status]
        for entry in results.summary.get("estimates", counted):
            share, ok = entry["count"] / count, entry["status"] == "ok"
            cell = self._cell(f"{share:.1%}", "the share that is ok", ok and share < _LEAST_OK)
            yield str(entry["status"]), cell, str(entry["reason"])
        for entry in results.summary.get("forces", ()):
            yield f"{entry['of']} not ok", f"{entry['count'] / count:.1%}", str(entry["reason"])

    def _fits(self) -> Iterator[Row]:
        for name, fit in self._results.summary.get("sources", {}).items():
            rms = fit["innovation_rms"]
            yield str(name), self._cell(f"{rms:.2f}", str(name), rms > _WORST_RMS), f"{fit['used']:.0%}"

    def _mounts(self) -> Iterator[Row]:
        results = self._results
        for name, sensor in results.profile.sensors.items():
            column = f"{results.profile.source(name)}_yaw"
            off, std = degrees(results[column][-1]) - sensor.yaw_deg, degrees(results[f"{column}_std"][-1])
            text = self._cell(
                f"{off:+.2f} ± {std:.2f} deg", column, abs(off) > _OUTSIDE * max(sensor.mount_std_deg, std)
            )
            yield column, text if std < sensor.mount_std_deg else NOT_LEARNED

    def _parameters(self) -> Iterator[Row]:
        for parameter in estimated_parameters(self._results):
            name, (unit, scale) = parameter.name, unit_of(parameter)
            known = Learned(self._results[name][-1], self._results[f"{name}_std"][-1])
            off = known.value - parameter.initial
            outside = abs(off) > _OUTSIDE * parameter.std or parameter.is_at_bound(known.value)
            text = f"{scale * off:+.2f} ± {scale * known.std:.2f} {unit}"
            yield name, self._cell(text, name, outside) if parameter.is_observed(known) else NOT_LEARNED

    def _findings(self) -> Iterator[Row]:
        yield from (("bag", "warning", "", str(warning)) for warning in self._results.summary.get("warnings", []))
        for item in self._results.summary.get("findings", []):
            source, cause, count, detail = (str(item[key]) for key in ("source", "cause", "count", "detail"))
            yield source, self._cell(cause, source, cause not in HARMLESS), count, detail


def _integrity(results: Results) -> str:
    """Empty without a reference, and for the results of a release that had no protection level."""
    errors = [np.abs(results.error(name)) for name in ("vx", "vy") if name in results.reference]
    if not (errors and results.has("protection_level")):
        return ""
    error, level = np.fmax.reduce(errors), results["protection_level"]
    if not (known := np.isfinite(error + level)).any():
        return ""
    diagram = stanford_diagram(error[known], level[known], results["alert_limit"][known])
    about = "The larger of the errors in vx and vy, against its bound. The reference's own error counts too."
    return f"<h2>Integrity and availability</h2><p>{about}</p>{plot(diagram, 'integrity')}"


def error_rows(results: Results) -> Iterator[Row]:
    """Over the estimates marked ok, or all usable ones if none is."""
    chosen = results["status"] <= results["status"].min()
    for name in results.reference:
        errors = results.error(name)[chosen] * (DEGREES if name == "sideslip" else 1)
        errors, unit = errors[np.isfinite(errors)], _UNITS.get(name, "N")
        if len(errors):
            sizes = (np.sqrt(np.mean(errors**2)), np.abs(errors).max())
            yield name, *(f"{size:.{0 if unit == 'N' else 3}f} {unit}" for size in sizes)
