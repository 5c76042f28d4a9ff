"""One radar's messages as scans, by the profile's fields: polar or Cartesian, less the detections that it rules out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rage_xy_ros.config.inputs import ITSELF, NO_LEAST, Radar
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import Array, Scan
from rage_xy_ros.ingest.clouds import CloudColumns
from rage_xy_ros.ingest.detections import Bursts, DetectionColumns
from rage_xy_ros.ingest.fields import Getter, checked, getter, numeric_paths

_STRENGTHS = ("snr", "power", "amplitude", "intensity", "rcs")  # the first that there is
_RADAR_SCAN = {"detections": "returns", "range_field": "range", "azimuth_field": "azimuth"}
_RADAR_SCAN |= {"elevation_field": "elevation", "doppler_field": "doppler_velocity", "wrap_field": ""}
_POLAR = ("range_field", "azimuth_field", "elevation_field")
_CARTESIAN = ("x_field", "y_field")
_OTHERS = ("doppler_field", "doppler_y_field", "wrap_field", "strength_field", "confidence_field", "valid_field")


class ScanDecoder:
    def __init__(self, name: str, radar: Radar, example: Any) -> None:
        self._name = name
        self._key = f"radars.{name}"
        if not radar.detections and hasattr(example, "returns"):
            radar = replace(radar, **_RADAR_SCAN)  # type: ignore[arg-type]
        self._radar = radar
        self._bursts = None
        keys = [*(_POLAR if radar.range_field else _CARTESIAN), *_OTHERS]
        keys += ["z_field"] * (radar.z_field != "z" and not radar.range_field)  # a planar radar has no z
        self._period: Getter | None = None  # where the message has one for all its detections
        if radar.wrap_field in numeric_paths(example) and radar.detections != ITSELF:
            self._period = getter(radar.wrap_field)
            keys.remove("wrap_field")
        needed = {getattr(radar, key): f"{self._key}.{key}" for key in keys if getattr(radar, key)}
        if not (radar.detections or hasattr(example, "point_step")):
            raise UserError(
                f"{self._key}.topic: carries neither PointCloud2 nor RadarScan; "
                f"map its fields, beginning with {self._key}.detections, as rage-xy init does"
            )
        self._columns = (DetectionColumns if radar.detections else CloudColumns)(needed, {"z", *_STRENGTHS})
        if radar.detections == ITSELF:
            self._columns([example])
            if np.isscalar(checked(radar.doppler_field, "", example)[1]):
                identify = checked(radar.id_field, f"{self._key}.id_field", example, int)[0] if radar.id_field else None
                self._bursts = Bursts(identify)
            self._find: Any = lambda message: [message]
        elif radar.detections:
            self._find = checked(radar.detections, f"{self._key}.detections", example, len)[0]

    def __call__(self, message: Any, stamp_ns: int) -> Scan | None:
        """None until a scan is whole."""
        if self._bursts:
            messages, stamp_ns = self._bursts.add(message, stamp_ns)
            return self._scan(self._columns(messages), stamp_ns) if messages else None
        scan = self._scan(self._columns(self._find(message) if self._radar.detections else message), stamp_ns)
        return scan._replace(period=np.full(len(scan.doppler), float(self._period(message)))) if self._period else scan

    def _scan(self, columns: Mapping[str, Array], stamp_ns: int) -> Scan:
        radar = self._radar
        strength = radar.strength_field or next((name for name in _STRENGTHS if name in columns), "")
        if (kept := self._kept(columns, strength)) is not None:
            columns = {name: column[kept] for name, column in columns.items()}
        points = self._points(columns)
        doppler = columns[radar.doppler_field].astype(float)
        if radar.doppler_y_field:
            with np.errstate(all="ignore"):
                along = doppler * points[0] + columns[radar.doppler_y_field] * points[1]
                doppler = along / np.linalg.norm(points, axis=0)
        if radar.boresight == "y":
            points[0], points[1] = points[1].copy(), -points[0]
        period = columns[radar.wrap_field].astype(float) if radar.wrap_field in columns else radar.wrap_period_mps
        return Scan(self._name, stamp_ns, points, doppler * radar.doppler_scale, period, columns.get(strength))

    def _kept(self, columns: Mapping[str, Array], strength: str) -> Any:
        """None for all."""
        radar = self._radar
        tests = []
        if radar.valid_field:
            flags = columns[radar.valid_field]
            tests.append(np.isin(flags, radar.valid_values) if radar.valid_values else flags != 0)
        if radar.confidence_field:
            tests.append(columns[radar.confidence_field] >= radar.min_confidence)
        if radar.min_strength > NO_LEAST and len(columns[radar.doppler_field]):
            if not strength:
                raise UserError(f"{self._key}.min_strength: no field is known to hold it; set strength_field")
            tests.append(columns[strength] >= radar.min_strength)
        return np.all(tests, axis=0) if tests else None

    def _points(self, columns: Mapping[str, Array]) -> Array:
        radar = self._radar
        points = np.empty((3, len(columns[radar.doppler_field])))
        if radar.range_field:
            azimuth = columns[radar.azimuth_field] * radar.azimuth_scale
            elevation = columns.get(radar.elevation_field, 0.0) * radar.elevation_scale
            with np.errstate(invalid="ignore"):
                flat = np.cos(elevation)
                points[2] = np.sin(elevation)
                points[0] = flat * np.cos(azimuth)
                points[1] = flat * np.sin(azimuth)
                points *= columns[radar.range_field]
        else:
            points[0] = columns[radar.x_field]
            points[1] = columns[radar.y_field]
            points[2] = columns.get(radar.z_field, 0)
        if radar.range_scale != 1:
            points *= radar.range_scale
        return points
