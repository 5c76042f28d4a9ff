"""replay.launch.py on a car with a GNSS/INS and no radar, under launch_testing."""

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
from rage_xy_ros.bags.reader import Bag


@pytest.mark.launch_test
def generate_test_description():
    scratch = TemporaryDirectory()
    folder = Path(scratch.name)
    arguments = {"bag": live.make_bag(folder / "bag"), "record": folder / "outputs", "storage": "sqlite3"}
    arguments |= {"profile": "simulator_no_radars", "stop_at_end": "false"}
    return launching.description("replay.launch.py", **arguments), {"scratch": scratch}


class TestReplay(unittest.TestCase):
    def test_velocity_forces_and_odometry(self, proc_info):
        with listener() as ears:
            ears.hear_outputs()
            ears.wait_for(lambda: any(hasattr(event, "returncode") for event in list(proc_info)))
            ears.listen(1.2)
            live.assert_working_without_radars(ears)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_clean_exits_and_the_recording(self, proc_info, scratch):
        launch_testing.asserts.assertExitCodes(proc_info)
        with scratch, Bag(Path(scratch.name, "outputs", "outputs.db3")) as bag:
            assert bag.topics["/rage_xy/odometry"].count > 900
