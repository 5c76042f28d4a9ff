"""The steering ratio, over many laps that all teach the same error."""

import pytest

from harness.runs import play
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.drives import profile_of
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario


@pytest.mark.long
def test_its_deviation_still_covers_its_error_after_six_minutes():
    scenario = Scenario(9703, 360, hills_deg=2, drive="axle_motors")
    pipeline = Pipeline(load_profile(profile_of(scenario.drive)))
    play(pipeline, record(scenario))
    value, std = pipeline.learned["steering_gain"]
    assert abs(value - scenario.actual_flaws.steering_gain) < 2.2 * std < 0.06
