"""Laps in closed form, as the rows that the grip filter takes. Their tyre shares no equation with the estimator's."""

from dataclasses import replace

import numpy as np

from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.estimator.grip.route import Whereabouts
from rage_xy_ros.estimator.grip.tracker import ROW

SPEED = 25.0
ROW_S = 0.05
PEAK = 1.6
SLOPE = 30.0
# Straights of 200 and 100 m, and four corners of 50 m radius. They begin at 200, 379, 657 and 836 m.
OBLONG = np.tile(np.repeat([0, 1, 0, 1], [200, 79, 100, 79]) * np.pi / 2 / 79, 2)
EIGHT = np.repeat([0, 1, 0, -1], [100, 236, 100, 236]) * 1.5 * np.pi / 236
SIGNALS = {"xy": ("x", "y"), "geodetic": ("latitude", "longitude"), "counter": ("counter",), "path": ()}


def located_by(kind):
    profile = load_profile("simulator")
    return replace(profile, laps=dict.fromkeys(SIGNALS[kind], profile.signals["gear"]))


def whereabouts(curvature, laps, kind="xy", start_m=0.0, aside=lambda metres: 0 * metres, centre=5000 + 7000j):
    """Dead reckoning starts from zero, and its distance and heading are a little out. The line is at 0 m."""
    metres = start_m + np.arange(0, laps * len(curvature), SPEED * ROW_S)
    every = np.arange(int(metres[-1]) + 2)
    headings = curvature[every % len(curvature)].cumsum()
    heading = np.interp(metres, every, headings)
    place = np.interp(metres, every, np.exp(1j * headings).cumsum())
    measured = centre + place + 1j * aside(metres) * np.exp(1j * heading)
    distance = 1.002 * (metres - start_m)
    heading = heading - heading[0] + 1e-5 * (metres - start_m)
    reckoned = np.cumsum(np.diff(distance, prepend=0) * np.exp(1j * heading))
    signals = {"counter": metres // len(curvature), "x": measured.real, "y": measured.imag}
    signals |= {"latitude": 45 + measured.imag / 111_195, "longitude": 9 + measured.real / 111_195 / np.cos(np.pi / 4)}
    given = [column if name in SIGNALS[kind] else np.nan * metres for name, column in signals.items()]
    table = np.column_stack([distance, heading, reckoned.real, reckoned.imag, *given, distance])
    return metres, [Whereabouts._make(row) for row in table.tolist()]


def rows(laps, road=lambda metres: 1 + 0 * metres, effort=0.85, seed=0, **where):
    """The distances, the road's true factor and the rows. The driver uses this share of whatever grip there is."""
    metres, places = whereabouts(OBLONG, laps, **where)
    rng = np.random.default_rng(seed)
    factor = road(metres)
    turning = np.convolve(OBLONG[metres.astype(int) % len(OBLONG)] > 0, np.ones(12) / 12, "same")
    columns = dict.fromkeys(ROW, 0 * metres) | {"usable": 1 + 0 * metres, "vx": SPEED + 0 * metres}
    for axle, used in (("f", effort * turning), ("r", 0.93 * effort * turning)):
        grip = used * PEAK * factor
        peak = PEAK * factor
        alpha = peak / SLOPE * np.arcsin(used) * (1 + 0.15 * used**2)
        columns |= {f"alpha_{axle}": alpha + rng.normal(0, 4e-4, len(metres)), f"load_ratio_{axle}": 1 + 0 * metres}
        columns |= {f"grip_{axle}": grip + rng.normal(0, 0.01, len(metres)), f"std_{axle}": 0.04 * np.hypot(0.35, grip)}
    columns |= dict(zip(Whereabouts._fields, np.array(places).T, strict=True))
    return metres, factor, np.column_stack([columns[name] for name in ROW])
