"""An IMU that is slower than the window's step, which then moves on several times between two solves."""

import pytest

from harness.runs import run
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.tools.simulation.recording import IMU
from support import until


@pytest.mark.parametrize("formulation", ["extended", "paper"])
def test_the_bound_stays_near_that_of_a_quick_one(lap, formulation):
    profile = load_profile("simulator", {"estimator.formulation": formulation})
    messages = until(lap, 3)
    samples = [message for message in messages if message[0] == IMU]
    dropped = {id(message) for number, message in enumerate(samples) if number % 4}
    slow = run(profile, (message for message in messages if id(message) not in dropped)).between(1)
    quick = run(profile, messages).between(1)
    assert len(slow["t"]) < 0.7 * len(quick["t"])
    assert slow["protection_level"].max() < 2 * quick["protection_level"].max()
