"""The report's section on sensor health and calibration. It flags what is out of range."""

from collections.abc import Iterator
from html import escape
from math import degrees

import numpy as np

from rage_xy_ros.config.estimated import title_of
from rage_xy_ros.config.unused import missing_outputs
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.health import HARMLESS
from rage_xy_ros.core.samples import Learned
from rage_xy_ros.core.titles import OUTPUTS, sentence, title
from rage_xy_ros.tools.offline.stored import laps_text
from rage_xy_ros.tools.offline.summary import noteworthy
from rage_xy_ros.tools.report.data import Results
from rage_xy_ros.tools.report.html import Row, flagged, plot, table
from rage_xy_ros.tools.report.integrity import stanford_diagram
from rage_xy_ros.tools.report.parameters import NOT_LEARNED, estimated_parameters, unit_of
from rage_xy_ros.tools.report.statuses import episodes, given_statuses
from rage_xy_ros.tools.report.timeline import DEGREES, health_timeline

_UNITS = {"vx": "m/s", "vy": "m/s", "yaw_rate": "rad/s", "sideslip": "deg"}
_OUTSIDE = 2.5  # of the profile's deviations
_EPISODES = 20
_WORST_RMS = 2.5  # a sound source's innovations stay under 2
_LEAST_OK = 0.95


class HealthSection:
    def __init__(self, results: Results) -> None:
        self._results = results
        self.flags = list[str]()
        self._episodes = episodes(results)
        tables = [
            table(("Output", "Status", "Share", "Reason", "On"), self._statuses()),
            table(("Error against the reference", "RMS", "Largest"), error_rows(results)),
            table(("Source", "Innovation RMS", "Used"), self._fits()),
            table(("Learned, at the end", "Against the profile"), [*self._mounts(), *self._parameters()]),
        ]
        findings = table(("Source", "Cause", "Times", "Detail"), self._findings()) or "<p>All sensors were sound.</p>"
        flags = flagged(f"Out of range: {'; '.join(dict.fromkeys(self.flags))}.") if self.flags else "All is in range."
        missing = "".join(f"<p>{escape(sentence(one))}.</p>" for one in missing_outputs(results.profile).values())
        moments = table(("From, s", "For, s", "On", "What, and why"), self._longest_episodes())
        self.html = (
            f'<div id="health"><h2>Sensor health and calibration</h2><p>{flags}</p>{missing}'
            f'<div class="tables">{"".join(tables)}</div>'
            f"{moments and '<h2>The longest times that were not ok</h2>'}{moments}<h2>Findings</h2>{findings}"
            f"{plot(health_timeline(results), 'calibration')}{_integrity(results)}</div>"
        )

    def _cell(self, text: str, name: str, out_of_range: bool) -> str:
        self.flags += [name] * bool(out_of_range)
        return flagged(text) if out_of_range else text

    def _statuses(self) -> Iterator[Row]:
        results = self._results
        count = len(self._results.time)
        counted = [{"status": s.name.lower(), "count": np.sum(results["status"] == s), "reason": ""} for s in Status]
        forces = [one for one in results.summary.get("forces", ()) if one["of"] in given_statuses(results)]
        for entry in (*results.summary.get("estimates", counted), *forces):
            of = entry.get("of", "status")
            level = str(entry.get("status", "not ok"))
            reason = str(entry["reason"])
            share = entry["count"] / count
            cell = self._cell(f"{share:.1%}", "the share that is ok", level == "ok" and share < _LEAST_OK)
            laps = sorted({one.lap for one in self._episodes if (one.status, one.reason) == (of, reason)})
            yield OUTPUTS[of], level, cell, reason, laps_text(laps) * bool(laps)

    def _longest_episodes(self) -> Iterator[Row]:
        for one in sorted(sorted(self._episodes, key=lambda one: one.start_s - one.end_s)[:_EPISODES]):
            yield f"{one.start_s:.1f}", f"{one.end_s - one.start_s:.2f}", f"lap {one.lap}", one.text

    def _fits(self) -> Iterator[Row]:
        for name, fit in self._results.summary.get("sources", {}).items():
            rms = fit["innovation_rms"]
            yield title(name), self._cell(f"{rms:.2f}", title(name), rms > _WORST_RMS), f"{fit['used']:.0%}"

    def _mounts(self) -> Iterator[Row]:
        results = self._results
        for name, sensor in results.profile.sensors.items():
            column = f"{results.profile.source(name)}_yaw"
            label = sentence(f"{title_of(results.profile, name)} yaw")
            off = degrees(results[column][-1]) - sensor.yaw_deg
            std = degrees(results[f"{column}_std"][-1])
            text = self._cell(
                f"{off:+.2f} ± {std:.2f} deg", label, abs(off) > _OUTSIDE * max(sensor.mount_std_deg, std)
            )
            yield label, text if std < sensor.mount_std_deg else NOT_LEARNED

    def _parameters(self) -> Iterator[Row]:
        for parameter in estimated_parameters(self._results):
            name = parameter.name
            label = sentence(parameter.title)
            unit, scale = unit_of(parameter)
            known = Learned(self._results[name][-1], self._results[f"{name}_std"][-1])
            off = known.value - parameter.initial
            outside = abs(off) > _OUTSIDE * parameter.std or parameter.is_at_bound(known.value)
            text = f"{scale * off:+.2f} ± {scale * known.std:.2f} {unit}"
            yield label, self._cell(text, label, outside) if parameter.is_observed(known) else NOT_LEARNED

    def _findings(self) -> Iterator[Row]:
        yield from (("Recording", "warning", "", str(one)) for one in self._results.summary.get("warnings", []))
        for item in noteworthy(self._results.summary):
            source, cause, count, detail = (str(item[key]) for key in ("source", "cause", "count", "detail"))
            yield (
                title(source),
                self._cell(cause.replace("_", " "), title(source), cause not in HARMLESS),
                count,
                detail,
            )


def _integrity(results: Results) -> str:
    """Empty without a reference, and for the results of a release that had no protection level."""
    errors = [np.abs(results.error(name)) for name in ("vx", "vy") if name in results.reference]
    if not (errors and results.has("protection_level")):
        return ""
    error = np.fmax.reduce(errors)
    level = results["protection_level"]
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
        errors = errors[np.isfinite(errors)]
        unit = _UNITS.get(name, "N")
        if len(errors):
            sizes = (np.sqrt(np.mean(errors**2)), np.abs(errors).max())
            yield title(name), *(f"{size:.{0 if unit == 'N' else 3}f} {unit}" for size in sizes)
