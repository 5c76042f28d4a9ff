"""What the grading makes of an estimate: its statuses, and the values that it withholds."""

from math import nan
from typing import Any, NamedTuple

from rage_xy_ros.core.estimate import Estimate, Status

_place = Estimate._fields.index
_STATUSES, _TRACTION = slice(_place("status"), _place("longitudinal_status") + 1), _place("traction_status")
_LATERAL = [
    _place(name + end)
    for name in ("alpha_f", "fy_f", "fy_r", "fx_f", "grip_use_f", "grip_use_r")
    for end in ("", "_std")
]
_LONGITUDINAL = [_place(name) for name in ("fx_rl", "fx_rr", "fx_rl_std", "fx_rr_std", "gamma", "delta_m")]


class Grades(NamedTuple):
    status: Status
    lateral: Status
    longitudinal: Status
    traction: Status
    no_steering: bool  # on a rig that maps it
    no_torques: bool

    def write(self, values: list[Any]) -> None:
        """Into an estimate's values."""
        values[_STATUSES], values[_TRACTION] = (self.status, self.lateral, self.longitudinal), self.traction
        for place in _LATERAL * self.no_steering + _LONGITUDINAL * self.no_torques:
            values[place] = nan
