"""`make demo`: simulated laps through the four running nodes, its errors, and a report."""

import argparse
import shutil
import sys
from pathlib import Path

from harness.graph import Processes, listener
from harness.loopback import stay_on_loopback
from harness.runs import Run, rms, truth_of
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.messages import wire
from rage_xy_ros.tools import cli
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario

_LAP = Scenario(1, 122, {"front": (5, 15)}, grip_changes=[(77, 0.85)], manoeuvre="circuit", ins_hz=20)
_SETTLED_S = 5


def main(out: Path, radars: bool) -> int:
    """Without radars, a GNSS/INS measures the velocity."""
    profile = "simulator" if radars else "simulator_no_radars"
    bag = out / "lap"
    results = out / "results"
    shutil.rmtree(bag, ignore_errors=True)
    rig = "the front radar 5 degrees off in yaw and 15 in pitch" if radars else "a GNSS/INS in place of the radars"
    print(f"Simulating three laps, the last one damp, with {rig}.", flush=True)
    messages = list(record(_LAP))
    write_bag(bag, messages)
    print("Replaying it in real time through the four nodes, over DDS on loopback.", flush=True)
    stay_on_loopback()
    with listener() as ears, Processes() as processes:
        ears.hear_outputs()
        processes.start_nodes(profile)
        player = processes.start("replay", bag, "--config", profile)
        ears.wait_for(lambda: player.poll() is not None, 2 * _LAP.duration_s)
        codes = processes.stop()
    print(f"\nSimulated errors of the live outputs after {_SETTLED_S} s, RMS:")
    for topic, names, unit in (
        (wire.STATE, ("vx", "vy"), "m/s"),
        (wire.FORCES, ("fy_f", "fy_r", "fx_rl", "fx_rr"), "N"),
    ):
        live = Run(ears.table(topic, *names), truth_of(messages)).between(_SETTLED_S)
        for name in names:
            print(f"  {name:6}{rms(live.error(name)):8.{0 if unit == 'N' else 3}f} {unit}")
    print("\nThe same bag offline, smoothed, and its report:", flush=True)
    failed = cli.main(["run", str(bag), "--config", profile, "--out", str(results), "--overwrite", "--smooth"])
    return failed or cli.main(["report", str(results)]) or int(any(codes.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--no-radars", action="store_true", help="use the car's GNSS/INS instead")
    args = parser.parse_args()
    sys.exit(main(args.out, not args.no_radars))
