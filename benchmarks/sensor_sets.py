"""What each set of sensors gives on the simulator's dry scenario: python -m benchmarks.sensor_sets [SEED...]"""

import sys
from dataclasses import replace

import numpy as np

from harness.receivers import SENSOR_SETS, with_antenna
from harness.runs import Run, rms, run
from harness.scenarios import TRIALS
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.tools.simulation.recording import record

_SETTLED_S = 20.0


def _figures(result: Run) -> list[float]:
    sideslip = result["sideslip"] - np.arctan2(result.true("vy"), result.true("vx"))
    beyond = (result["status"] != Status.INVALID) & (np.abs(result.error("vy")) > 3 * result["vy_std"])
    errors = [rms(result.error("vx")), np.degrees(rms(sideslip)), rms(result.error("fy_r"))]
    return [*errors, 1 - result.ok_share, float(beyond.mean())]


def main(seeds: list[int]) -> None:
    found: dict[str, list[list[float]]] = {name: [] for name in SENSOR_SETS}
    for seed in seeds:
        messages = with_antenna(list(record(replace(TRIALS["dry"].seeded(seed).scenario, ins_hz=20))))
        for name, overrides in SENSOR_SETS.items():
            found[name].append(_figures(run(load_profile("simulator_ins", overrides), messages).between(_SETTLED_S)))
    print("| Sensors | vx, m/s | Sideslip, deg | Rear Fy, N | Not ok | vy beyond 3 std |\n" + "| --- " * 6 + "|")
    for name, rows in found.items():
        print(
            "| {} | {:.3f} | {:.2f} | {:.0f} | {:.1%} | {:.1%} |".format(name, *np.max(rows, axis=0)).replace(
                "nan", "-"
            )
        )


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [0])
