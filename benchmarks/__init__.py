"""Measurements of accuracy, speed and endurance."""

import harness  # noqa: F401  (limits the threads before numpy loads)
