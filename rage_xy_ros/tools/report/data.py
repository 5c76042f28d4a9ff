"""A results folder as arrays, with errors against the reference if it has one."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.estimated import CURVE_SHOWN
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.config.schema import REFERENCE_SIGNALS, Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import SECOND, Array
from rage_xy_ros.tools.offline.folder import PROFILE, REFERENCE, SMOOTHED, SOURCES
from rage_xy_ros.tools.offline.stored import Columns, read_run, read_table, seconds_of

_REFERENCE_GAP_NS = SECOND // 5
_UNUSED = ("bias_", "wheel_radius", "vx_vy_", "stiffness_f", "stiffness_r", "gamma", "delta_m", "slope", "bank")


@dataclass
class Results:
    profile: Profile
    summary: dict[str, Any]
    columns: Columns
    reference: Columns  # at the estimates' stamps and at the centre of gravity
    time: Array  # seconds; it runs on where a looped bag's stamps jump back
    name: str  # of the bag
    smoothed: bool
    fits: dict[str, Array]  # by source: stamps, and the innovation RMS of the second before each

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise UserError(f"the results of {self.name} lack the column {name}; run the bag again")
        return self.columns[name]

    def has(self, name: str) -> bool:
        return name in self.columns and bool(np.isfinite(self.columns[name]).any())

    def is_learned(self, axle: str) -> NDArray[np.bool_]:
        """For each row, whether that axle's curve has seen enough slip to be more than the profile's."""
        return np.asarray(self[f"max_slip_{axle}"] > CURVE_SHOWN * self[f"peak_slip_{axle}"])

    def time_of(self, stamps_ns: Any) -> Array:
        stamps, first = np.unique(self["stamp_ns"], return_index=True)
        return np.asarray(np.interp(stamps_ns, stamps, self.time[first]))

    def error(self, name: str) -> Array:
        return np.where(self["status"] < 2, self[name] - self.reference[name], np.nan)


def load_results(folder: Path) -> Results:
    summary, table, (stamps, columns) = read_run(folder, lambda name: not name.startswith(_UNUSED))
    profile = load_profile(folder.resolve() / PROFILE)
    time = seconds_of(stamps)
    path = folder / REFERENCE
    reference = _resample(read_table(path).columns, columns, profile) if path.is_file() else {}
    name = Path(str(summary.get("bag", folder.resolve()))).name
    return Results(
        profile, summary, columns, reference, time, name, table.name == SMOOTHED, _read_fits(folder / SOURCES)
    )


def _read_fits(path: Path) -> dict[str, Array]:
    """Empty for the results of a release that wrote none."""
    if not path.is_file():
        return {}
    rows: dict[str, list[tuple[float, float]]] = {}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        try:
            for row in csv.DictReader(file):
                rows.setdefault(row["source"], []).append((float(row["stamp_ns"]), float(row["innovation_rms"])))
        except (KeyError, TypeError, ValueError, csv.Error) as error:
            raise UserError(f"{path}: is not as rage-xy run wrote it ({error}); run the bag again") from None
    return {name: np.array(pairs).T for name, pairs in rows.items()}


def _resample(table: Columns, estimates: Columns, profile: Profile) -> Columns:
    stamps = estimates["stamp_ns"]
    reference = {}
    for name in REFERENCE_SIGNALS:
        known = np.isfinite(table[name])
        times, first = np.unique(table["stamp_ns"][known], return_index=True)
        if len(times) > 1:
            after = np.searchsorted(times, stamps).clip(1, len(times) - 1)
            values = np.interp(stamps, times, table[name][known][first], np.nan, np.nan)
            reference[name] = np.where(times[after] - times[after - 1] < _REFERENCE_GAP_NS, values, np.nan)
    x, y, _ = profile.reference.position_m
    yaw_rate = reference.get("yaw_rate", estimates["yaw_rate"])
    for name, arm in (("vx", y), ("vy", -x)):
        if name in reference and arm:
            reference[name] = reference[name] + arm * yaw_rate
    if {"vx", "vy"} <= reference.keys():
        reference["sideslip"] = np.where(reference["vx"] > 5, np.arctan2(reference["vy"], reference["vx"]), np.nan)
    return reference
