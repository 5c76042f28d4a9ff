"""eav24.launch.py under launch_testing, with stand-ins for the car's messages."""

import os
import signal
import sys
import unittest
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.append(str(Path(__file__).resolve().parents[1]))  # launch_test loads this file from no package
import launching  # isort: skip
import launch_testing
import pytest

import live
from harness.graph import Processes, listener

live.needs_standins()


@pytest.mark.launch_test
def generate_test_description():
    scratch = TemporaryDirectory()
    return launching.description("eav24.launch.py", calibration_file=Path(scratch.name, "c.json")), {"scratch": scratch}


class TestOnTheCar(unittest.TestCase):
    def test_a_killed_node_respawns_and_the_graph_works(self, proc_info, scratch):
        bag = live.make_bag(Path(scratch.name, "bag"), "eav24")
        with listener() as ears, Processes() as processes:
            ears.hear_outputs()
            ears.wait_for(lambda: ears.diagnostics("solver"))
            [victim] = [event.pid for event in proc_info if event.process_name.startswith("mhe")]
            os.kill(victim, signal.SIGKILL)
            ears.listen(1.5)
            ears.heard["diagnostics"].clear()
            ears.wait_for(lambda: ears.diagnostics("solver"))
            player = processes.start("replay", bag, "--config", "eav24")
            ears.wait_for(lambda: player.poll() is not None)
            ears.listen(1.2)
            live.assert_working(ears)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_clean_exits_and_the_saved_calibration(self, proc_info, scratch):
        assert sorted(event.returncode for event in proc_info) == [-signal.SIGKILL, 0, 0, 0, 0]
        with scratch:
            assert "front" in Path(scratch.name, "c.json").read_text()
