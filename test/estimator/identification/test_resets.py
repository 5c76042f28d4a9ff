"""A slow parameter whose equation keeps failing, on blocks in closed form."""

import numpy as np
import pytest

from rage_xy_ros.pipeline import Pipeline

NOISE = 0.02


def learned_after(profile, truths):
    """Each block measures the brakes' gain alone, and gives one of these."""
    car = Pipeline(profile).mhe.car
    gain = np.eye(len(car.filter.index))[car.filter.index["brake_gain"]]
    for number, truth in enumerate(truths):
        car._block[:, 0] = [car.filter["brake_gain"].value - truth, NOISE, 1.0, *gain]
        car._take_block()
        car._reset_or_undo(200_000_000 * number, set())
    return car.filter["brake_gain"]


def test_what_a_short_fault_has_taught_is_taken_back_once_the_old_value_fits_again(profile):
    before = learned_after(profile, [1.0] * 60)
    assert learned_after(profile, [1.0] * 60 + [0.6] * 9).value < 0.7
    assert learned_after(profile, [1.0] * 60 + [0.6] * 9 + [1.0] * 5) == pytest.approx(before, abs=0.002)


def test_a_change_that_lasts_is_kept(profile):
    assert learned_after(profile, [1.0] * 60 + [0.6] * 60).value == pytest.approx(0.6, abs=0.01)
