"""The columns of a PointCloud2, in any layout."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError

try:
    from sensor_msgs_py.point_cloud2 import dtype_from_fields
except ImportError:
    from pointcloud2 import dtype_from_fields


class BadMessageError(UserError):
    """One message is unusable; the next may be fine."""


def check_size(points: int) -> None:
    if points > limits.POINTS_PER_SCAN:
        raise BadMessageError(f"{points} points exceed the limit of {limits.POINTS_PER_SCAN}; is it a lidar topic?")


class CloudColumns:
    def __init__(self, needed: Mapping[str, str], optional: set[str]) -> None:
        """`needed` gives each field the key that chose it."""
        self._needed = needed
        self._optional = optional
        self._layout: object = None
        self._dtype = np.dtype([])

    def __call__(self, cloud: Any) -> Mapping[str, Any]:
        check_size(cloud.height * cloud.width)
        if not cloud.height * cloud.width:  # drivers often leave out the fields of an empty cloud
            return {name: np.zeros(0) for name in self._needed}
        layout = (cloud.point_step, cloud.is_bigendian, [(f.name, f.offset, f.datatype, f.count) for f in cloud.fields])
        if layout != self._layout:
            self._dtype = self._describe(cloud)
            self._layout = layout
        row_step = max(cloud.row_step, cloud.width * cloud.point_step)
        try:
            table = np.ndarray((cloud.height, cloud.width), self._dtype, cloud.data, 0, (row_step, cloud.point_step))
        except (TypeError, ValueError):
            raise BadMessageError("the cloud has fewer bytes than its size claims; check the driver") from None
        table = table.reshape(-1)
        return {name: table[name] for name in self._dtype.names or ()}

    def _describe(self, cloud: Any) -> "np.dtype[Any]":
        present = {field.name: field for field in cloud.fields}
        for name, key in self._needed.items():
            if name not in present:
                raise UserError(f"{key}: the cloud has no field {name!r}; choose from: {', '.join(present)}")
        names = list(
            dict.fromkeys([*self._needed, *(n for n in present if n in self._optional and present[n].count < 2)])
        )
        try:
            dtype: np.dtype[Any] = dtype_from_fields([present[name] for name in names], cloud.point_step)
            dtype = dtype[names]
        except (KeyError, ValueError, AssertionError):
            raise BadMessageError("the cloud's fields do not fit its points; check the driver") from None
        return dtype.newbyteorder(">" if cloud.is_bigendian else "<")
