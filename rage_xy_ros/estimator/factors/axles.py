"""Whether the axles' forces and slip angles go together, in the newest step. It has no residual: the status uses it.

Fault isolation needs some tenths of a second to find a faulty steering angle or accelerometer. These cover that time.
"""

import casadi as ca

from rage_xy_ros.estimator.factors.base import AXLES, CarFactor
from rage_xy_ros.models.smooth import Expr, quadrature
from rage_xy_ros.solver.factor import Node, inputs_of

_STDS = 2.5
_INDEPENDENT = 0.4  # share of a curve's uncertainty that the axles do not have in common
_GROSS = 0.6  # share of a force; a tyre that is twice as stiff or as soft as its curve misses it by less
_SOFTEST = 3.0  # times the slip that the curve gives a force; no sound tyre needs more
_RESPONSE_S = 0.25  # in which a saloon settles after a steering input
_DRIFT_MEMORY_S = 0.2  # about two radar delays
_MOST_NOISE_SCALE = 3.0  # a real car's quick steering needs this much; a fault would take any, and hide behind it


class Axles(CarFactor):
    takes = inputs_of(
        Loads="fz_f fz_r",
        Steering="steer_std",
        Tires="""rolling grip_f grip_r lagged_grip_f lagged_grip_r slope_f slope_r slope_std_f pacejka_f_d peak_std_f
            tire_innovation_f tire_innovation_r tire_std_f tire_std_r tire_noise_scale_r
            transient_std_f transient_std_r transient_noise_scale""",
    )

    def prepare(self, node: Node) -> None:
        new = node.new
        self._watch_rear(node, node.x.fy_r / new.fz_r)
        new.steer_excess = new.rolling * self._steer_excess(node)
        # N, by which the IMU's force is at odds with the slip of both axles
        gross = ca.fmin(*(self._gross_error(node, axle) for axle in AXLES))
        new.force_excess = new.rolling * self.profile.has_accelerometer * gross

    def _watch_rear(self, node: Node, grip: Expr) -> None:
        """How far vy has lately drifted from what the rear tyres give, and how far is usual, in m/s."""
        new, old, per_grip = node.new, node.old, node.x.vx / node.new.slope_r
        new.rear_innovation = grip - new.lagged_grip_r
        moved = (old.rolling > 0) * (new.rear_innovation - old.rear_innovation) * per_grip
        new.tire_drift = self.low_pass(old.tire_drift, 0, _DRIFT_MEMORY_S) + moved
        new.rear_slip_excess = new.rolling * (ca.fabs(new.lagged_grip_r) - _SOFTEST * ca.fabs(grip)) * per_grip
        new.tire_drift_usual = new.tire_std_r * (new.tire_noise_scale_r - 1) * ca.fabs(per_grip)

    def _steer_excess(self, node: Node) -> Expr:
        """By how much the steering must be out for the front to miss its curve so much more than the rear does."""
        new = node.new
        used = (new.grip_f / new.pacejka_f_d) ** 2
        # On a car that responds slowly, the error outlasts the steering's turning points.
        new.recent_transient = ca.fmax(new.transient_std_f, self.low_pass(node.old.recent_transient, 0, _RESPONSE_S))
        slow = ca.fmin(new.transient_noise_scale, _MOST_NOISE_SCALE) - 1
        transient = new.transient_std_f + slow * new.recent_transient
        of_curve = _INDEPENDENT * quadrature(new.grip_f * new.slope_std_f / new.slope_f, used * new.peak_std_f)
        std = quadrature(new.tire_std_f, transient, new.slope_f * new.steer_std, of_curve)
        error = ca.fmin(ca.fabs(new.tire_innovation_f), ca.fabs(new.tire_innovation_f - new.tire_innovation_r))
        return (error > _STDS * std) * (1 + used) * error / new.slope_f

    def _gross_error(self, node: Node, axle: str) -> Expr:
        new, error = node.new, ca.fabs(node.new[f"tire_innovation_{axle}"])
        of_slip = new[f"slope_{axle}"] * quadrature(node.conditions.mount_std, (axle == "f") * new.steer_std)
        std = quadrature(new[f"tire_std_{axle}"], of_slip, new[f"transient_std_{axle}"] * new.transient_noise_scale)
        size = ca.fmax(ca.fabs(new[f"grip_{axle}"]), ca.fabs(new[f"lagged_grip_{axle}"]))
        return (error > ca.fmax(_STDS * std, _GROSS * size)) * error * new[f"fz_{axle}"]
