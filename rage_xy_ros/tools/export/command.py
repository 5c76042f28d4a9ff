"""Which files each `--format` writes."""

import sys
from collections.abc import Collection
from pathlib import Path

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.files import write_text
from rage_xy_ros.tools.export.channels import write_channels
from rage_xy_ros.tools.export.corners import corner_files
from rage_xy_ros.tools.export.ggv import ggv_files
from rage_xy_ros.tools.export.learned import learn
from rage_xy_ros.tools.export.tir import tire_files
from rage_xy_ros.tools.export.track import grip_files
from rage_xy_ros.tools.offline.folder import claim

_OF_THE_TIRES = {"tir": tire_files, "grip": grip_files, "ggv": ggv_files}


def export(folder: Path, kind: str, laps: Collection[range]) -> list[Path]:
    remark = ""
    if kind == "corners":
        files = corner_files(folder, laps)
    elif kind in _OF_THE_TIRES:
        car = learn(folder, laps)
        files = _OF_THE_TIRES[kind](car)
        remark = car.remark
    elif laps:
        raise UserError(f"--laps: {kind} holds the whole run, with its column lap; leave --laps out")
    else:
        return [write_channels(folder, kind)]
    claim(folder, *files)
    for name, text in files.items():
        write_text(folder / name, text)
    if remark:
        print(f"rage-xy: warning: {remark}", file=sys.stderr)
    return [folder / name for name in files]
