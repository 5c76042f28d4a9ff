"""RAGE-XY: velocity, slip angles and tyre forces from an IMU and Doppler radars."""

from pkgutil import extend_path

# In a checkout, this folder would otherwise hide the `msg` package that colcon generates elsewhere.
# A colcon install has rosidl's empty file in place of this one, so nothing else may live here.
__path__ = extend_path(__path__, __name__)
