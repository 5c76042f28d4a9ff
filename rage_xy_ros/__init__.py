"""RAGE-XY: velocity, slip angles and tyre forces from an IMU and Doppler radars."""

__version__ = "0.1.0"
