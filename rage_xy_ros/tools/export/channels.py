"""A run's channels with their units, for MATLAB, data frames and measurement tools."""

import sys
from collections.abc import Callable
from datetime import datetime, timezone
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

from rage_xy_ros.core.extras import library
from rage_xy_ros.core.files import replacing
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.tools.offline.folder import claim
from rage_xy_ros.tools.offline.stored import Columns, read_run, seconds_of

# By the first pattern that a column's name matches, less any `_std`. The others have no unit.
_UNITS = {
    "s": ("time", "*_delay"),
    "ns": ("stamp_ns",),
    "m2/s2": ("vx_vy_covariance",),
    "m/s": ("vx", "vy", "protection_level", "alert_limit"),
    "m/s2": ("ax", "ay", "bias_a?"),
    "rad/s": ("yaw_rate", "bias_yaw_rate"),
    "rad": (
        *("sideslip", "slope", "bank", "steer", "steering_offset", "alpha_*", "balance", "heading", "*_slip_?"),
        *("pacejka_?_sh", "*_yaw", "*_pitch", "imu_roll", "*_bend"),
    ),
    "1/rad": ("pacejka_?_b",),
    "N": ("f[xyz]_*",),
    "N/rad": ("stiffness_?",),
    "kg": ("mass",),
    "N m": ("delta_m",),
    "Pa": ("brake_pressure",),
    "m": ("x", "y", "distance", "wheel_radius_?"),
    "m2": ("drag_area", "lift_area_?"),
}


def unit_of(column: str) -> str:
    name = column.removesuffix("_std")
    return next((unit for unit, patterns in _UNITS.items() if any(fnmatch(name, one) for one in patterns)), "")


def _mat(path: Path, columns: Columns) -> None:
    """One column vector for each channel, and a struct of their units."""
    content = {**columns, "units": {name: unit_of(name) for name in columns}}
    with path.open("wb") as file:
        library("scipy.io", "--format mat").savemat(
            file, content, long_field_names=True, do_compression=True, oned_as="column"
        )


def _parquet(path: Path, columns: Columns) -> None:
    arrow = library("pyarrow", "--format parquet")
    parquet = library("pyarrow.parquet", "--format parquet")
    fields = [
        arrow.field(name, arrow.from_numpy_dtype(values.dtype), metadata={"unit": unit_of(name)})
        for name, values in columns.items()
    ]
    arrays = [arrow.array(values, mask=np.isnan(values)) for values in columns.values()]
    parquet.write_table(arrow.table(arrays, schema=arrow.schema(fields)), path)


def _mf4(path: Path, columns: Columns) -> None:
    mdf = library("asammdf", "--format mf4")
    time = columns["time"]
    with mdf.MDF(version="4.10") as file, path.open("wb") as out:
        file.header.start_time = datetime.fromtimestamp(columns["stamp_ns"].item(0) / SECOND, timezone.utc)
        file.append(
            [mdf.Signal(values, time, unit_of(name), name) for name, values in columns.items() if name != "time"]
        )
        file.save(out, compression=2)


_WRITERS: dict[str, Callable[[Path, Columns], None]] = {"mat": _mat, "parquet": _parquet, "mf4": _mf4}


def write_channels(folder: Path, kind: str) -> Path:
    """The smoothed estimates if there are any, beside their CSV and under its name."""
    summary, source, (stamps, columns) = read_run(folder)
    path = source.with_suffix(f".{kind}")
    claim(folder, path.name)
    time = seconds_of(stamps)
    channels: dict[str, Any] = {"time": time, **columns, "stamp_ns": stamps}
    with replacing(path) as scratch:
        _WRITERS[kind](scratch, channels)
    if not summary.get("complete"):
        print(f"rage-xy: warning: the run did not finish, so {path} holds only its {time[-1]:.1f} s", file=sys.stderr)
    return path
