"""Axle loads. The model follows quick changes; load cells, where they exist, correct its level."""

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.mhe.source import Node, Solution
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip
from rage_xy_ros.sources.base import AXLES, CarSource

_HEAVE_S = 0.2  # smooths the vertical acceleration, which is mostly vibration
_TRANSFER_S = 0.02  # the suspension's lag in moving load
_CELLS_S = 0.1  # smooths the load cells' noise
_MOST_G = 4.0  # a compression; more is a kerb
_MOST_CORRECTION = 0.5  # share of the model's load; a cell that asks for more is faulty
_LEAST_LOAD = 0.05  # share of the weight; keeps Fy / Fz finite over a crest
LOAD_ERROR = 0.04  # share of the load: the cells' gains and noise, and the downforce


class Loads(CarSource):
    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.active = profile.has_forces

    def prepare(self, node: Node) -> None:
        new, old, x = node.new, node.old, node.x
        az = ca.if_else(node.live("accel_z"), clip(new.accel_z, 0, _MOST_G * vehicle.G), vehicle.G)
        new.az = ca.if_else(old.started, blend(old.az, az, self.smoothing(_HEAVE_S)), vehicle.G)
        for axle, load in zip(AXLES, vehicle.axle_loads(self.car, x.vx, x.ax, new.az), strict=True):
            model = blend(old[f"fz_model_{axle}"], load, ca.if_else(old.started, self.smoothing(_TRANSFER_S), 1))
            left, right = f"load_{axle}l", f"load_{axle}r"
            excess = node.live(left, right) * (new[left] + new[right] - model)
            most = _MOST_CORRECTION * model
            offset = blend(old[f"fz_offset_{axle}"], clip(excess, -most, most), self.smoothing(_CELLS_S))
            new[f"fz_model_{axle}"], new[f"fz_offset_{axle}"] = model, offset
            new[f"fz_{axle}"] = ca.fmax(model + offset, _LEAST_LOAD * self.weight)
            if self.profile.maps(left, right):
                expected = LOAD_ERROR * ca.fmax(model, _LEAST_LOAD * self.weight)
                innovation = (node.raw(left) + node.raw(right) - model) / expected
                node.report(f"loads_{AXLES[axle]}", innovation, node.heard(left), node.live(left, right))

    def outputs(self, solution: Solution) -> list[tuple[str, Expr]]:
        return [(f"fz_{axle}", solution.u[f"fz_{axle}"]) for axle in AXLES if self.profile.has_tire_model]
