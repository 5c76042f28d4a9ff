"""The learned figures: which there are, and in what unit people read them."""

from collections.abc import Iterator
from math import degrees

from rage_xy_ros.config.figures import Figure, car_figures, sensor_figures
from rage_xy_ros.tools.report.data import Results

_UNITS = {"s": ("ms", 1e3), "rad": ("deg", degrees(1)), "": ("%", 100.0), "m2": ("m2", 1.0)}
# A panel's title, and the patterns of the names in it.
PANELS = {
    "delays": ("*_delay",),
    "gains of the radars and the IMU, and the tyres' growth": ("radar_*_gain", "imu_gain_*", "tire_growth"),
    "angles": ("*_bend", "imu_roll", "imu_pitch", "imu_yaw", "steering_offset"),
    "gains of steering, brakes and engine": ("steering_gain", "brake_gain", "engine_*"),
    "drag and downforce": ("drag_area", "lift_area_*"),
}


def learned_figures(results: Results) -> list[Figure]:
    """None in the results of a release that learned none."""
    figures = sensor_figures(results.profile) | car_figures(results.profile)
    return [figure for name, figure in figures.items() if figure.std and results.has(f"{name}_std")]


def unit_of(figure: Figure) -> tuple[str, float]:
    """Its name, and how many of it make one of the figure's own."""
    return _UNITS[figure.unit]


def figure_rows(results: Results) -> Iterator[tuple[str, str]]:
    for figure in learned_figures(results):
        (unit, scale), std = unit_of(figure), results[f"{figure.name}_std"][-1]
        yield figure.name, f"{scale * (results[figure.name][-1] - figure.initial):+.2f} ± {scale * std:.2f} {unit}"
