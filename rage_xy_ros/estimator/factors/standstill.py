"""Zero-velocity updates: of the whole car while all sensors say that it stands, and of a rear axle that only rolls."""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.core.samples import WHEEL_SPEEDS
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.models.smooth import Expr, quadrature, ramp
from rage_xy_ros.solver.factor import Node, Step, inputs_of

# Each is a few times what a standing car shows.
_STILL_MPS = 0.08
_STILL_RAD_S = 0.03
_STILL_MPS2 = 0.3
_STILL_WHEELS_RAD_S = 0.4
_CREEP = 5.0  # times the radars' correlated error, since it is the same in every step
_ROCKING = {"vx": 0.02, "vy": 0.02, "yaw_rate": 0.002}  # m/s and rad/s: the body moves on its tyres
# A tyre that carries no lateral force does not slip sideways, on any surface but ice.
_FORCE_FREE_MPS2 = (1.0, 0.5)  # the lateral acceleration from which that starts to hold, and holds in full
_ROLLING_MPS = 0.03  # the axle's creep
_ROLLING_RAD = 0.01  # and the slip that is left
_SLIP_LASTS_S = 1.0  # after a corner; the samples of that time count as one


class Standstill(CarFactor):
    takes = inputs_of(Tires="rolling")

    def prepare(self, node: Node) -> None:
        x = node.x
        heard = node.samples.heard("gyro_z")
        turning = sum(node.live(name) * ca.fabs(node.new[name]) for name in WHEEL_SPEEDS)
        still = (quadrature(x.vx, x.vy) < _STILL_MPS) * (ca.fabs(x.yaw_rate) < _STILL_RAD_S)
        still *= (ca.fabs(x.ax - x.gx) < _STILL_MPS2) * (turning < _STILL_WHEELS_RAD_S)
        node.new.standstill = node.conditions.radars_at_rest * still
        node.new.unseen_creep = _CREEP * node.learned.radar_scatter  # radars with coarse bins read a crawl as rest
        # Where no tyre curve applies, as at a crawl, nothing else holds vy while the radars see little.
        cornering = ca.fmax(ca.fabs(x.ay), ca.fabs(x.yaw_rate * x.vx))
        node.new.cornered = ca.fmax(cornering, self.low_pass(node.old.cornered, 0, _SLIP_LASTS_S))
        rolls = ramp(node.new.cornered, *_FORCE_FREE_MPS2) * node.live("accel_y", "gyro_z") * (1 - node.new.rolling)
        node.new.rolling_weight = (
            rolls * (self.dt / _SLIP_LASTS_S) ** 0.5 / quadrature(_ROLLING_MPS, _ROLLING_RAD * x.vx)
        )
        # The gyro is the one sensor that this factor does not hold to zero, so it can tell how still the car is.
        std = self.profile.imu.gyro_noise_rad_s / ca.sqrt(ca.fmax(heard, 1))
        node.report("standstill", (node.raw("gyro_z") - node.p.bias_yaw_rate) / std, node.new.standstill * heard, 1)

    def residuals(self, s: Step) -> Iterator[Expr]:
        for name, std in _ROCKING.items():
            yield s.u.standstill * s.b[name] / (std if name == "yaw_rate" else quadrature(std, s.u.unseen_creep))
        yield s.u.rolling_weight * (s.b.vy - self.car.lr_m * s.b.yaw_rate)
