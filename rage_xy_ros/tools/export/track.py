"""The grip along the lap: as a table, and as the friction map of TUM's race trajectory optimisation."""

import json
from io import StringIO

import numpy as np

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import AXLES, Array
from rage_xy_ros.tools.export.learned import LearnedCar
from rage_xy_ros.tools.offline.folder import GRIP, SIGNED, TPA_DATA, TPA_MAP

_SPACING_M = 2.0


def table_text(
    columns: list[Array], header: str, forms: str | list[str], separator: str = ",", comment: str = "# "
) -> str:
    np.savetxt(text := StringIO(), np.column_stack(columns), forms, separator, header=header, comments=comment)
    return text.getvalue()


def grip_files(car: LearnedCar) -> dict[str, str]:
    """TUM's reader takes the nearest point, so the driven line serves for the track's whole width."""
    lap = car.survey.lap
    route = car.survey.route
    if lap is None:
        raise UserError("the grip map needs a whole lap, and this run has none; drive on past the start line")
    distances = np.arange(0, lap.length, _SPACING_M)
    cells = route.cells_at(distances)
    path = route.places_at(distances)
    grip = np.exp(lap.logs[cells])
    columns = {"distance": distances, "x": path.real, "y": path.imag, "grip": grip, "grip_std": grip * lap.stds[cells]}
    if lap.located_by == "geodetic":
        columns["latitude"], columns["longitude"] = route.plane.degrees(path)
    forms = ["%.7f" if name.endswith("itude") else "%.3f" for name in columns]
    friction = grip * min(car.tire(axle).d for axle in AXLES)  # TUM's is the peak itself, for all four tyres
    return {
        GRIP: table_text([*columns.values()], ",".join(columns), forms, comment=""),
        TPA_MAP: table_text([path.real, path.imag], f"x_m;y_m\n{SIGNED}", "%.3f", ";"),
        TPA_DATA: json.dumps({number: [value] for number, value in enumerate(friction.round(3).tolist())}, indent=1),
    }
