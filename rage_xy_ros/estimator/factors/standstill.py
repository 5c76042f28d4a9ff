"""Zero-velocity updates, while the radars, the wheels and the estimate all say that the car stands."""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.core.samples import WHEEL_SPEEDS
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.models.smooth import Expr, quadrature
from rage_xy_ros.solver.factor import Node, Step

# Each is a few times what a standing car shows.
_STILL_MPS, _STILL_RAD_S, _STILL_MPS2, _STILL_WHEELS_RAD_S = 0.08, 0.03, 0.3, 0.4
_CREEP = 5.0  # times the radars' lasting error, since it is the same in every step
_ROCKING = {"vx": 0.02, "vy": 0.02, "yaw_rate": 0.002}  # m/s and rad/s: the body moves on its tyres


class Standstill(CarFactor):
    def prepare(self, node: Node) -> None:
        x, heard = node.x, node.samples.heard("gyro_z")
        turning = sum(node.live(name) * ca.fabs(node.new[name]) for name in WHEEL_SPEEDS)
        still = (quadrature(x.vx, x.vy) < _STILL_MPS) * (ca.fabs(x.yaw_rate) < _STILL_RAD_S)
        still *= (ca.fabs(x.ax - x.gx) < _STILL_MPS2) * (turning < _STILL_WHEELS_RAD_S)
        node.new.standstill = node.conditions.radars_at_rest * still
        node.new.unseen_creep = _CREEP * node.learned.radar_scatter  # radars with coarse bins read a crawl as rest
        # The gyro is the one sensor that this factor does not hold to zero, so it can tell how still the car is.
        std = self.profile.imu.gyro_noise_rad_s / ca.sqrt(ca.fmax(heard, 1))
        node.report("standstill", (node.raw("gyro_z") - node.p.bias_yaw_rate) / std, node.new.standstill * heard, 1)

    def residuals(self, s: Step) -> Iterator[Expr]:
        for name, std in _ROCKING.items():
            yield s.u.standstill * s.b[name] / (std if name == "yaw_rate" else quadrature(std, s.u.unseen_creep))
