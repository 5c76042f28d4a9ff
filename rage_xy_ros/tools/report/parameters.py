"""The learned parameters: which there are, and in what unit people read them."""

from math import degrees

from rage_xy_ros.config.estimated import Parameter, car_parameters, sensor_parameters
from rage_xy_ros.tools.report.data import Results

NOT_LEARNED = "not learned"
_UNITS = {"s": ("ms", 1e3), "rad": ("deg", degrees(1)), "": ("%", 100.0), "m2": ("m2", 1.0)}
# A panel's title, and the patterns of the names in it.
PANELS = {
    "delays": ("*_delay",),
    "gains of the sensors, and the tyres' growth": ("radar_*_gain", "velocity_*_gain", "imu_gain_*", "tire_growth"),
    "angles": ("*_bend", "imu_roll", "imu_pitch", "imu_yaw", "steering_offset"),
    "gains of steering, brakes and engine": ("steering_gain", "brake_gain*", "engine_*"),
    "drag and downforce": ("drag_area", "lift_area_*"),
}


def estimated_parameters(results: Results) -> list[Parameter]:
    """None in the results of a release that learned none."""
    parameters = sensor_parameters(results.profile) | car_parameters(results.profile)
    return [parameter for name, parameter in parameters.items() if parameter.estimated and results.has(f"{name}_std")]


def unit_of(parameter: Parameter) -> tuple[str, float]:
    """Its name, and how many of it make one of the parameter's own."""
    return _UNITS[parameter.unit]
