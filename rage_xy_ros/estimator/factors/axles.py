"""Whether the axles' forces and slip angles go together, in the newest step. It has no residual: the status uses it.

The diagnosis needs some tenths of a second to find a faulty steering angle or accelerometer. These cover that time.
"""

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.factors.base import AXLES, CarSource
from rage_xy_ros.estimator.factors.trust import widening
from rage_xy_ros.models.smooth import Expr, quadrature
from rage_xy_ros.solver.factor import Node

_STDS = 2.5
_APART = 0.4  # share of a curve's unlearned error that the axles do not have in common
_GROSS = 0.6  # share of a force; a tyre that is twice as stiff or as soft as its curve misses it by less
_SOFTEST = 3.0  # times the slip that the curve gives a force; no sound tyre needs more
_DRIFT_MEMORY_S = 0.2  # about two radar delays
_MOST_WIDENING = 3.0  # a real car's quick steering earns this much; a fault would earn any, and hide behind it


class Axles(CarSource):
    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.active = profile.has_tire_model

    def prepare(self, node: Node) -> None:
        new = node.new
        self._watch_rear(node, node.x.fy_r / new.fz_r)
        new.steer_excess = new.rolling * self._steer_excess(node)
        # N, by which the IMU's force is at odds with the slip of both axles
        new.force_excess = (
            new.rolling * self.profile.has_accelerometer * ca.fmin(*(self._gross(node, a) for a in AXLES))
        )

    def _watch_rear(self, node: Node, grip: Expr) -> None:
        """How far vy has lately left the rear tyres behind, and how far is usual, in m/s."""
        new, old, per_grip = node.new, node.old, node.x.vx / node.new.slope_r
        new.misfit_r = grip - new.built_r
        moved = (old.rolling > 0) * (new.misfit_r - old.misfit_r) * per_grip
        new.tire_drift = (1 - self.smoothing(_DRIFT_MEMORY_S)) * old.tire_drift + moved
        new.rear_slip_excess = new.rolling * (ca.fabs(new.built_r) - _SOFTEST * ca.fabs(grip)) * per_grip
        new.tire_drift_usual = new.tire_std_r * (widening(node, "tires_r") - 1) * ca.fabs(per_grip)

    def _steer_excess(self, node: Node) -> Expr:
        """By how much the steering must be out for the front to miss its curve so much more than the rear does."""
        new, apart = node.new, self.uses("learning_apart")
        used = (new.grip_f / (new if apart else node.p).pacejka_f_d) ** 2
        stds = [
            new.tire_std_f,
            new.steered_f * ca.fmin(widening(node, "steered"), _MOST_WIDENING),
            new.slope_f * new.steer_std,
        ]
        if apart:
            stds += [_APART * new.grip_f * new.slope_f_std / new.slope_f, _APART * used * new.peak_grip_f_std]
        misfit = ca.fmin(ca.fabs(new.misfit_lately_f), ca.fabs(new.misfit_lately_f - new.misfit_lately_r))
        return (misfit > _STDS * quadrature(*stds)) * (1 + used) * misfit / new.slope_f

    def _gross(self, node: Node, axle: str) -> Expr:
        new, misfit = node.new, ca.fabs(node.new[f"misfit_lately_{axle}"])
        slip_std = quadrature(node.conditions.mount_std, (axle == "f") * new.steer_std)
        std = quadrature(new[f"tire_std_{axle}"], new[f"slope_{axle}"] * slip_std)
        std = quadrature(std, new[f"steered_{axle}"] * widening(node, "steered"))
        size = ca.fmax(ca.fabs(new[f"grip_{axle}"]), ca.fabs(new[f"built_{axle}"]))
        return (misfit > ca.fmax(_STDS * std, _GROSS * size)) * misfit * new[f"fz_{axle}"]
