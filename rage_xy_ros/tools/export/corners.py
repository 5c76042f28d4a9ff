"""The report's table of corner against lap, as a CSV."""

from collections.abc import Collection
from math import isnan
from pathlib import Path

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.tools.offline.folder import CORNERS
from rage_xy_ros.tools.offline.stored import laps_text
from rage_xy_ros.tools.report.corners import NOT_REACHED, Pass, find_corners, passes
from rage_xy_ros.tools.report.data import load_results
from rage_xy_ros.tools.report.laps import best_lap, find_laps

_COLUMNS = ("corner", "lap", "mark", "side", "apex_m", "time_lost_s", *Pass._fields)


def corner_files(folder: Path, wanted: Collection[range]) -> dict[str, str]:
    """Time is lost to the best of the laps that are wanted. The corners are numbered on the run's best."""
    laps = find_laps(load_results(folder))
    if not (laps and (corners := find_corners(best := best_lap(laps)))):
        raise UserError(f"{folder}: the car took no corner; name the results of another run")
    chosen = [lap for lap in laps if not wanted or any(lap.number in span for span in wanted)]
    if not chosen:
        raise UserError(
            f"--laps: {folder} has none of those whole; it has {laps_text(sorted({n.number for n in laps}))}"
        )
    references = passes(best_lap(chosen), corners, best)
    lines = [",".join(_COLUMNS)]
    for lap in chosen:
        for k, (corner, own) in enumerate(zip(corners, passes(lap, corners, best), strict=True)):
            values = {"apex_m": corner.apex, "time_lost_s": own.time_s - references[k].time_s, **own._asdict()}
            cells = {name: "" if isnan(value) else f"{value:.3f}" for name, value in values.items()}
            cells["grip_available"] += NOT_REACHED * own.stayed_below_the_peak
            lines.append(
                ",".join([str(k + 1), str(lap.number), lap.mark.replace(",", " and"), corner.side, *cells.values()])
            )
    return {CORNERS: "\n".join([*lines, ""])}
