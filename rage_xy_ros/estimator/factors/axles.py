"""Whether the front axle's force goes with the steering angle, in the newest step. It has no residual.

Fault isolation needs some tenths of a second to find a faulty steering angle. This covers that time.
"""

import casadi as ca

from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.noise import roughness
from rage_xy_ros.models.smooth import Expr, quadrature
from rage_xy_ros.solver.factor import Node, inputs_of

_STDS = 2.5
_ROUGH = 1.5  # times the RMS of a rough road's innovations, which come in bursts
_INDEPENDENT = 0.4  # share of a curve's uncertainty that the axles do not have in common
_RESPONSE_S = 0.25  # in which a saloon settles after a steering input
BUMP_S = 0.1  # an innovation that is over sooner may be a bump
_MOST_NOISE_SCALE = 3.0  # a real car's quick steering needs this much; a fault would take any, and hide behind it


class Axles(CarFactor):
    takes = inputs_of(
        Steering="steer_std",
        Tires="""rolling grip_f slope_f slope_std_f pacejka_f_d peak_std_f tire_innovation_f tire_innovation_r
            tire_std_f transient_std_f transient_noise_scale""",
    )

    def prepare(self, node: Node) -> None:
        new = node.new
        new.steer_excess = new.rolling * self._steer_excess(node)
        new.steer_excess_s = (new.steer_excess > 0) * (node.old.steer_excess_s + self.dt)

    def _steer_excess(self, node: Node) -> Expr:
        """By how much the steering must be out for the front to miss its curve so much more than the rear does."""
        new = node.new
        used = (new.grip_f / new.pacejka_f_d) ** 2
        # On a car that responds slowly, the error outlasts the steering's turning points.
        new.recent_transient = ca.fmax(new.transient_std_f, self.low_pass(node.old.recent_transient, 0, _RESPONSE_S))
        slow = ca.fmin(new.transient_noise_scale, _MOST_NOISE_SCALE) - 1
        transient = new.transient_std_f + slow * new.recent_transient
        of_curve = _INDEPENDENT * quadrature(new.grip_f * new.slope_std_f / new.slope_f, used * new.peak_std_f)
        innovation = new.rolling * new.tire_innovation_f / new.tire_std_f
        rough = roughness(node, self.dt, "front_tires", innovation, 1, sound=node.old.steer_excess_s < BUMP_S)
        of_road = new.tire_std_f * quadrature(1, _ROUGH * rough)
        std = quadrature(of_road, transient, new.slope_f * new.steer_std, of_curve)
        error = ca.fmin(ca.fabs(new.tire_innovation_f), ca.fabs(new.tire_innovation_f - new.tire_innovation_r))
        return (error > _STDS * std) * (1 + used) * error / new.slope_f
