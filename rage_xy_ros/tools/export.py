"""`rage-xy export`: a run's channels with their units, for MATLAB, data frames and measurement tools."""

from collections.abc import Callable
from fnmatch import fnmatch
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.tools.offline.results import ESTIMATES, SMOOTHED, read_summary
from rage_xy_ros.tools.report.data import Columns, read_table

# By the first pattern that a column's name matches, less any `_std`. The others have no unit.
_UNITS = {
    "s": ("time", "*_delay"),
    "ns": ("stamp_ns",),
    "m2/s2": ("vx_vy_covariance",),
    "m/s": ("vx", "vy", "protection_level", "alert_limit"),
    "m/s2": ("ax", "ay", "bias_a?"),
    "rad/s": ("yaw_rate", "bias_yaw_rate"),
    "rad": (
        *("sideslip", "slope", "bank", "steer", "steering_offset", "alpha_?", "balance", "heading", "*_slip_?"),
        *("pacejka_?_sh", "*_yaw", "*_pitch", "imu_roll", "*_bend"),
    ),
    "1/rad": ("pacejka_?_b",),
    "N": ("f[xyz]_*",),
    "N/rad": ("stiffness_?",),
    "N m": ("delta_m",),
    "Pa": ("brake_pressure",),
    "m": ("x", "y", "distance", "wheel_radius_?"),
    "m2": ("drag_area", "lift_area_?"),
}


def unit_of(column: str) -> str:
    name = column.removesuffix("_std")
    return next((unit for unit, patterns in _UNITS.items() if any(fnmatch(name, one) for one in patterns)), "")


def _library(name: str, extra: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise UserError(f"--format {extra} needs {package}; run: pip install {package}") from None


def _mat(path: Path, columns: Columns) -> None:
    """One column vector for each channel, and a struct of their units."""
    content = {**columns, "units": {name: unit_of(name) for name in columns}}
    with path.open("wb") as file:
        _library("scipy.io", "mat").savemat(file, content, long_field_names=True, do_compression=True, oned_as="column")


def _parquet(path: Path, columns: Columns) -> None:
    arrow, parquet = _library("pyarrow", "parquet"), _library("pyarrow.parquet", "parquet")
    fields = [
        arrow.field(name, arrow.from_numpy_dtype(values.dtype), metadata={"unit": unit_of(name)})
        for name, values in columns.items()
    ]
    parquet.write_table(arrow.table(list(columns.values()), schema=arrow.schema(fields)), path)


def _mf4(path: Path, columns: Columns) -> None:
    mdf, time = _library("asammdf", "mf4"), columns["time"]
    with mdf.MDF(version="4.10") as file, path.open("wb") as out:
        file.append(
            [mdf.Signal(values, time, unit_of(name), name) for name, values in columns.items() if name != "time"]
        )
        file.save(out, compression=2)


_WRITERS: dict[str, Callable[[Path, Columns], None]] = {"mat": _mat, "parquet": _parquet, "mf4": _mf4}


def export(folder: Path, kind: str) -> Path:
    """The smoothed estimates if there are any, beside their CSV and under its name."""
    source = next((folder / name for name in (SMOOTHED, ESTIMATES) if (folder / name).is_file()), None)
    if source is None:
        raise UserError(f"{folder}: holds no {ESTIMATES}; name the --out folder of rage-xy run")
    read_summary(folder)
    columns = read_table(source)
    if not len(columns.get("stamp_ns", ())):
        raise UserError(f"{source}: holds no estimates; see the summary of rage-xy run for why")
    with source.open("rb") as file:  # as floats, stamps would lose their last digits
        stamps = np.array(
            [int(line.partition(b",")[0]) for line in file if line[:1].isdigit() and line.endswith(b"\n")]
        )
    steps = np.diff(stamps, prepend=stamps[0])
    time = np.cumsum(np.where(steps < 0, SECOND, steps)) / SECOND  # it runs on where a looped bag's stamps go back
    path, unfinished = source.with_suffix(f".{kind}"), source.with_suffix(".part")
    try:
        _WRITERS[kind](unfinished, {"time": time, **columns, "stamp_ns": stamps})
        return unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
