"""Decoding PointCloud2 and radar_msgs/RadarScan."""

from typing import Any

import numpy as np

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import Array, Scan

try:
    from sensor_msgs_py.point_cloud2 import dtype_from_fields
except ImportError:
    from pointcloud2 import dtype_from_fields


class BadMessageError(UserError):
    """One message is unusable; the next may be fine."""


def check_size(points: int) -> None:
    if points > limits.POINTS_PER_SCAN:
        raise BadMessageError(f"{points} points exceed the limit of {limits.POINTS_PER_SCAN}; is it a lidar topic?")


class CloudDecoder:
    """Turns one radar's messages into scans."""

    def __init__(self, name: str, radar: Radar) -> None:
        self._name, self._radar = name, radar
        self._layout: object = None
        self._dtype = np.dtype([])

    def __call__(self, message: Any, stamp_ns: int) -> Scan:
        radar = self._radar
        period: Array | float = radar.wrap_period_mps
        strength = None
        if hasattr(message, "returns"):
            x, y, z, doppler = _from_returns(message.returns)
        else:
            table = self._table(message)
            x, y, doppler = table["x"], table["y"], table[radar.doppler_field]
            z = table["z"] if len(x) and "z" in table.dtype.names else np.zeros(len(x))
            if len(x) and "snr" in table.dtype.names:
                strength = table["snr"].astype(float)
            if radar.wrap_field:
                period = table[radar.wrap_field].astype(float)
        points = np.empty((3, len(x)))
        points[0], points[1], points[2] = (x, y, z) if radar.boresight == "x" else (y, -1.0 * x, z)
        return Scan(self._name, stamp_ns, points, doppler.astype(float) * radar.doppler_scale, period, strength)

    def _table(self, cloud: Any) -> Any:
        check_size(cloud.height * cloud.width)
        if not cloud.height * cloud.width:  # drivers often leave out the fields of an empty cloud
            return {name: np.zeros(0) for name in self._wanted()}
        layout = (cloud.point_step, cloud.is_bigendian, [(f.name, f.offset, f.datatype, f.count) for f in cloud.fields])
        if layout != self._layout:
            self._dtype, self._layout = self._describe(cloud), layout
        row_step = max(cloud.row_step, cloud.width * cloud.point_step)
        try:
            table = np.ndarray((cloud.height, cloud.width), self._dtype, cloud.data, 0, (row_step, cloud.point_step))
        except (TypeError, ValueError):
            raise BadMessageError("the cloud has fewer bytes than its size claims; check the driver") from None
        return table.reshape(-1)

    def _wanted(self) -> dict[str, str]:
        """Field names, each with the key that chose it."""
        radar = self._radar
        wanted = dict.fromkeys("xy", "topic") | {radar.doppler_field: "doppler_field"}
        return wanted | ({radar.wrap_field: "wrap_field"} if radar.wrap_field else {})

    def _describe(self, cloud: Any) -> "np.dtype[Any]":
        present = {field.name: field for field in cloud.fields}
        for name, key in self._wanted().items():
            if name not in present:
                raise UserError(
                    f"radars.{self._name}.{key}: the cloud has no field {name!r}; choose from: {', '.join(present)}"
                )
        names = list(dict.fromkeys([*self._wanted(), *present.keys() & {"z", "snr"}]))
        try:
            dtype: np.dtype[Any] = dtype_from_fields([present[name] for name in names], cloud.point_step)
            dtype = dtype[names]
        except (KeyError, ValueError, AssertionError):
            raise BadMessageError("the cloud's fields do not fit its points; check the driver") from None
        return dtype.newbyteorder(">" if cloud.is_bigendian else "<")


def _from_returns(returns: Any) -> tuple[Array, Array, Array, Array]:
    check_size(len(returns))
    rows = [(point.range, point.azimuth, point.elevation, point.doppler_velocity) for point in returns]
    distance, azimuth, elevation, doppler = np.array(rows, dtype=float).reshape(-1, 4).T
    with np.errstate(invalid="ignore"):
        flat = distance * np.cos(elevation)
        return flat * np.cos(azimuth), flat * np.sin(azimuth), distance * np.sin(elevation), doppler
