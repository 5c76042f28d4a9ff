"""Measurements of accuracy, speed and endurance, and the harness that the tests share with them."""

from rage_xy_ros.process import limit_threads

limit_threads()
