"""The grip ahead, under launch_testing: a corner that is damp on every lap."""

import json
import sys
import unittest
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.append(str(Path(__file__).resolve().parents[1]))  # launch_test loads this file from no package
import launching  # isort: skip
import launch_testing
import launch_testing.asserts
import pytest

import live
from harness.graph import listener
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.messages import wire
from rage_xy_ros.tools.simulation.recording import record
from support import write_profile


@pytest.mark.launch_test
def generate_test_description():
    scratch = TemporaryDirectory()
    folder = Path(scratch.name)
    profile = write_profile(folder / "car.yaml", f"estimator.grip_file: {folder / 'grip.json'}", "simulator_position")
    arguments = {"bag": write_bag(folder / "bag", record(live.DAMP)), "profile": profile, "stop_at_end": "false"}
    return launching.description("replay.launch.py", **arguments), {"scratch": scratch}


class TestGrip(unittest.TestCase):
    def test_the_damp_corner_is_ahead_on_the_second_lap_before_the_car_is_in_it(self, proc_info):
        with listener() as ears:
            ears.hear_outputs([wire.GRIP, wire.CURVES])
            ears.wait_for(lambda: any(hasattr(event, "returncode") for event in list(proc_info)), 180)
            live.assert_warned_of_the_damp(ears)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_clean_exits_and_the_saved_map(self, proc_info, scratch):
        launch_testing.asserts.assertExitCodes(proc_info)
        with scratch:
            assert min(json.loads(Path(scratch.name, "grip.json").read_text())["grip"]) < 0.85
