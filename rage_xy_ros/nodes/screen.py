"""What the monitor draws. It fits 80 columns by 24 lines for a car with four radars, and needs no colour."""

from collections.abc import Iterator
from math import isfinite
from typing import Any, NamedTuple

from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.core.titles import OUTPUTS, title
from rage_xy_ros.nodes.readiness import READY, Report

_STYLES = ("green", "yellow", "red")  # in the order of Status
_OBSTACLES = 2  # lines
_BAR = 20  # characters, up to the alert limit
_MODELS = ("motion", "standstill", "chassis")  # their fits are of no one sensor
_REASONS = {name: name.replace("status", "reason") for name in OUTPUTS if name != "grip_status"}  # fields of Integrity


class Heard(NamedTuple):
    """The lists of messages are those of the last second."""

    namespace: str
    reports: list[Report]
    integrity: list[Any]
    curves: list[Any]

    def report(self, name: str) -> Report | None:
        return next((report for report in self.reports if report.name == name), None)

    def ending(self, ending: str) -> dict[str, Report]:
        return {one.name.removesuffix(ending): one for one in self.reports if one.name.endswith(ending)}

    @property
    def is_ready(self) -> bool:
        ready = self.report(READY)
        return ready is not None and ready.level == Status.OK


def screen(heard: Heard) -> RenderableType:
    rows = Table.grid(padding=(0, 1), expand=True)
    rows.add_column(no_wrap=True, style="bold", min_width=19)
    rows.add_column(ratio=1)
    for name, shown in (*_statuses(heard), *_grip(heard), *_car(heard)):
        rows.add_row(name, shown)
    return Group(
        *_readiness(heard), rows, _text("Sensors: rate, and fit where 1 is as expected", "bold"), _sensors(heard)
    )


def _text(text: str, style: str = "") -> Text:
    """One line. A name from a profile or a message is never markup, nor a command to the terminal."""
    return Text("".join(c if c.isprintable() else " " for c in text), style, no_wrap=True, overflow="ellipsis")


def _readiness(heard: Heard) -> Iterator[Text]:
    silent = "The node radar_calibration does not report" if heard.reports else "No node reports; check --namespace"
    ready = heard.report(READY) or Report(READY, Status.INVALID, silent, {"1": silent})
    more = len(ready.values) - _OBSTACLES
    banner = f" {'READY' if heard.is_ready else 'NOT READY'}  {heard.namespace} " + f" ({more} more) " * (more > 0)
    yield _text(banner, f"bold reverse {_STYLES[ready.level]}")
    for reason in [*ready.values.values(), *[""] * _OBSTACLES][:_OBSTACLES]:
        yield _text(f" {reason}", _STYLES[ready.level])


def _statuses(heard: Heard) -> Iterator[tuple[str, Text]]:
    """The worst of the last second."""
    if not heard.integrity:
        yield OUTPUTS["status"], _text("no estimates arrive", _STYLES[Status.INVALID])
        return
    worst = max(reversed(heard.integrity), key=lambda message: message.status)
    unavailable = status.values.get("unavailable", "").split() if (status := heard.report("status")) else []
    for name, field in _REASONS.items():
        reason = next(filter(None, (getattr(one, field) for one in (worst, *reversed(heard.integrity)))), "")
        level = Status(max(worst.status, bool(reason)))
        word = "not ok" if reason and name != "status" else level.name.lower()
        shown = _text(f"{word}: {reason}" if reason else word, _STYLES[level])
        yield OUTPUTS[name], _text(reason, "dim") if name in unavailable else shown
    bounded = [one for one in heard.integrity if isfinite(one.protection_level)]
    if most := max(bounded, key=lambda one: one.protection_level / one.alert_limit, default=None):
        share = most.protection_level / most.alert_limit
        bar = ("#" * round(min(share, 1) * _BAR)).ljust(_BAR, ".")
        figures = f"[{bar}] {most.protection_level:.2f} of {most.alert_limit:.2f} m/s"
        yield "Protection level", _text(figures, _STYLES[share > 1])


def _grip(heard: Heard) -> Iterator[tuple[str, Text]]:
    if heard.curves and isfinite((curves := heard.curves[-1]).front.peak_grip):
        axles = {word: getattr(curves, word) for word in AXLES.values()}
        peaks = ", ".join(f"{word} {one.peak_grip:.2f} +-{one.peak_grip_std:.2f}" for word, one in axles.items())
        lateral_is_ok = heard.integrity and not heard.integrity[-1].lateral_reason
        word = "no corner shows it" if curves.status and lateral_is_ok else Status(curves.status).name.lower()
        yield "Peak grip", _text(f"{peaks}: {word}", _STYLES[curves.status])


def _car(heard: Heard) -> Iterator[tuple[str, RenderableType]]:
    if (pit := heard.report("pit")) and float(pit.values["mass_kg"]):
        mass = f"{float(pit.values['mass_kg']):.0f} +-{float(pit.values['mass_std_kg']):.0f} kg"
        tires = pit.values["tire_set"] and f", tyres {pit.values['tire_set']}"
        yield "Car", _text(f"{mass}{tires}, stops: {pit.values['stops']}")
    mounts = []
    for source, mount in heard.ending(" mount").items():
        progress = "restored" if mount.message == "restored" else f"{float(mount.values['progress']):.0%}"
        mounts.append(_text(f"{source.partition('_')[2]} {progress}", _STYLES[Status.OK] * (progress == "100%")))
    if mounts:
        yield "Calibration", Columns(mounts, padding=(0, 2))


def _sensors(heard: Heard) -> Columns:
    """An input that carries several sensors has its rate, and each of them its fit."""
    inputs = {one.name: one for one in heard.reports if "rate_hz" in one.values}
    fits = {name: float(one.values["innovation_rms"]) for name, one in heard.ending(" innovations").items()}
    troubles = {one.name: one.level for one in heard.reports if one.level}
    cells = []
    for name in dict.fromkeys(
        [*inputs, *(name for name, fit in fits.items() if isfinite(fit) and name not in _MODELS)]
    ):
        rate = f" {float(inputs[name].values['rate_hz']):.0f} Hz" if name in inputs else ""
        fit = f" {fits[name]:.1f}" if isfinite(fits.get(name, float("nan"))) else ""
        level = troubles.get(name, Status.OK)
        cells.append(_text(f"{'! ' * bool(level)}{title(name)}{rate}{fit}", _STYLES[level] * bool(level)))
    return Columns(cells, padding=(0, 2), column_first=True)
