"""Placing the car on its lap."""

import numpy as np
import pytest

from rage_xy_ros.core import limits
from rage_xy_ros.estimator.grip.route import Route
from tracks import EIGHT, OBLONG, SIGNALS, located_by, whereabouts


def follow(route, places):
    """Where on the closed lap it is at each; NaN where it is on none."""
    found = []
    for place in places:
        route.advance(place)
        found.append(route.along if route.length and route.along is not None else np.nan)
    return np.array(found)


def errors(along, metres, curvature):
    return np.abs((along / 1.002 - metres + len(curvature) / 2) % len(curvature) - len(curvature) / 2)


def lap_of(kind):
    route = Route(located_by(kind))
    follow(route, whereabouts(OBLONG, 1.3, kind)[1])
    return route.memory(*np.zeros((2, len(route.starts))))


@pytest.mark.parametrize("curvature", [OBLONG, EIGHT], ids=["oblong", "eight"])
@pytest.mark.parametrize("kind", SIGNALS)
def test_from_the_second_lap_the_car_is_placed_within_a_cell(kind, curvature):
    metres, places = whereabouts(curvature, 5, kind)
    along = follow(route := Route(located_by(kind)), places)
    later = metres > len(curvature) + 20
    assert route.length == pytest.approx(len(curvature), rel=0.01)
    assert errors(along, metres, curvature)[later].max() < (3 if kind in ("xy", "geodetic") else 12)
    assert np.isnan(along[metres < len(curvature) - 20]).all()


def test_in_the_pit_lane_the_car_is_not_on_the_lap():
    metres, places = whereabouts(OBLONG, 3, aside=lambda m: 25 * np.interp(m, [1850, 1890, 1990, 2030], [0, 1, 1, 0]))
    along = follow(route := Route(located_by("xy")), places)
    assert np.isnan(along[(metres > 1900) & (metres < 1980)]).all()
    assert errors(along, metres, OBLONG)[metres > 2050].max() < 3
    assert not route.abandoned


def test_the_distance_bridges_a_receiver_that_has_no_fix():
    metres, places = whereabouts(OBLONG, 3, "geodetic")
    lost = (metres % len(OBLONG) > 300) & (metres % len(OBLONG) < 500)
    places = [one._replace(latitude=0.0, longitude=0.0) if out else one for one, out in zip(places, lost, strict=True)]
    assert errors(follow(Route(located_by("geodetic")), places), metres, OBLONG)[metres > 950].max() < 3


@pytest.mark.parametrize(("kind", "found_by_m"), [("xy", 420), ("geodetic", 420), ("counter", 920)])
def test_a_saved_lap_is_found_again_from_another_start(kind, found_by_m):
    route = Route(located_by(kind))
    route.restore(lap_of(kind))
    metres, places = whereabouts(OBLONG, 1, kind, start_m=400.0)
    assert errors(follow(route, places), metres, OBLONG)[metres > found_by_m].max() < 5


@pytest.mark.parametrize("kind", ["xy", "counter"])
def test_on_another_track_a_saved_lap_is_given_up_unconfirmed(kind):
    route = Route(located_by(kind))
    confirmed = []
    route.restore(lap_of(kind))
    for place in whereabouts(EIGHT, 9, kind, centre=0j)[1]:
        route.advance(place)
        confirmed.append(route.is_confirmed and not route.abandoned)
    assert not any(confirmed)
    assert route.length == pytest.approx(len(EIGHT), rel=0.01)


def test_a_lap_past_the_limit_keeps_no_more_cells_and_gives_no_map():
    route = Route(located_by("xy"))
    longest = np.tile(np.repeat([0, 1], [4500, 79]) * np.pi / 2 / 79, 4)
    assert np.isnan(follow(route, whereabouts(longest, 1.1)[1])).all()
    assert len(route.starts) <= limits.MAP_CELLS
