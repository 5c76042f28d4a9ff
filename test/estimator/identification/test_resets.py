"""A slow parameter whose equation keeps failing, on blocks in closed form."""

import numpy as np
import pytest

from rage_xy_ros.pipeline import Pipeline

NOISE = 0.02


def learned_after(profile, truths):
    """Each block measures the brakes' gain alone, and gives one of these."""
    car = Pipeline(profile).mhe.car
    gain = np.eye(len(car.filter.index))[car.filter.index["brake_gain"]]
    for truth in truths:
        car._block[:, 0] = [car.filter["brake_gain"].value - truth, NOISE, 1.0, *gain]
        car._take_block()
    return car.filter["brake_gain"]


def test_a_fault_that_is_shorter_than_the_value_has_held_teaches_nothing(profile):
    before = learned_after(profile, [1.0] * 60)
    assert learned_after(profile, [1.0] * 60 + [0.6] * 50).value == pytest.approx(before.value, abs=0.002)


def test_a_value_that_has_hardly_held_goes_quickly(profile):
    assert learned_after(profile, [1.0] * 6 + [0.6] * 15).value == pytest.approx(0.6, abs=0.03)


def test_a_change_that_lasts_is_learned_however_long_the_old_value_held(profile):
    assert learned_after(profile, [1.0] * 300 + [0.6] * 100).value == pytest.approx(0.6, abs=0.01)
