"""A results folder as arrays, with errors against the reference if it has one."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.estimated import CURVE_SHOWN
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.config.schema import REFERENCE_SIGNALS, Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import SECOND, Array
from rage_xy_ros.tools.offline import results

Columns = dict[str, Array]
_CHUNK_BYTES = 8_000_000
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
        return self.columns[name]

    def has(self, name: str) -> bool:
        return name in self.columns and bool(np.isfinite(self.columns[name]).any())

    def is_learned(self, axle: str) -> NDArray[np.bool_]:
        """For each row, whether that axle's curve has seen enough slip to be more than the profile's."""
        return np.asarray(self[f"max_slip_{axle}"] > CURVE_SHOWN * self[f"peak_slip_{axle}"])

    def error(self, name: str) -> Array:
        return np.where(self["status"] < 2, self[name] - self.reference[name], np.nan)


def load_results(folder: Path) -> Results:
    if not (folder / results.ESTIMATES).is_file():
        raise UserError(f"{folder}: holds no {results.ESTIMATES}; name the --out folder of rage-xy run")
    summary, profile = results.read_summary(folder), load_profile(folder.resolve() / results.PROFILE)
    smoothed = (folder / results.SMOOTHED).is_file()
    table = folder / (results.SMOOTHED if smoothed else results.ESTIMATES)
    columns = read_table(table, lambda name: not name.startswith(_UNUSED))
    if "max_slip_r" not in columns or not len(columns["stamp_ns"]):
        raise UserError(f"{table}: holds no estimates; see the summary of rage-xy run for why")
    steps = np.diff(columns["stamp_ns"], prepend=columns["stamp_ns"][0]) / SECOND
    time = np.cumsum(np.where((steps < 0) | (steps > 60), 1, steps))
    path = folder / results.REFERENCE
    reference = _resample(read_table(path), columns, profile) if path.is_file() else {}
    name = Path(str(summary.get("bag", folder.resolve()))).name
    return Results(profile, summary, columns, reference, time, name, smoothed, _read_fits(folder / results.SOURCES))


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


def read_table(path: Path, wanted: Callable[[str], bool] = lambda _: True) -> Columns:
    """Empty cells become NaN; a last row that was cut off is left out."""
    with path.open("rb") as file:
        names = file.readline().decode("utf-8-sig", errors="replace").strip().split(",")
        chosen = [index for index, name in enumerate(names) if wanted(name)]
        blocks = [np.zeros((0, len(chosen)))]
        while lines := file.readlines(_CHUNK_BYTES):
            text = b"".join(line for line in lines if line.endswith(b"\n")).replace(b"\r", b"")
            text = text.replace(b",,", b",nan,").replace(b",,", b",nan,").replace(b",\n", b",nan\n")
            try:
                if text.strip():
                    blocks.append(np.loadtxt(BytesIO(text), delimiter=",", usecols=chosen, ndmin=2))
            except ValueError as error:
                raise UserError(f"{path}: is not as rage-xy run wrote it ({error}); run the bag again") from None
    return dict(zip((names[index] for index in chosen), np.concatenate(blocks).T, strict=True))


def _resample(table: Columns, estimates: Columns, profile: Profile) -> Columns:
    stamps, reference = estimates["stamp_ns"], {}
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
