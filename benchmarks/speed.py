"""`make bench`: each figure beside its baseline, measured in the same run."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import speed_live, speed_offline, speed_solver
from rage_xy_ros.tools import cli


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["solver", "offline", "live"])
    parser.add_argument("--live-seconds", type=float, default=600)
    parser.add_argument("--cases", type=Path, help="also time the first eav24 case of this folder")
    args = parser.parse_args()
    if cli.main(["compile", "--config", "eav24", "simulator"]):
        return 1
    with TemporaryDirectory() as scratch:
        parts = {
            "solver": speed_solver.measure,
            "offline": lambda: speed_offline.measure(Path(scratch), args.cases),
            "live": lambda: speed_live.measure(Path(scratch), args.live_seconds),
        }
        met = [measure() for name, measure in parts.items() if args.only in (None, name)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
