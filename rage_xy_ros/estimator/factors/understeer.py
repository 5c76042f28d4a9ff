"""The equations from which the steering's gain and offset are estimated. It has no residual in the window.

The steering angle is the kinematic one, plus the front's slip, less the rear's. The first grows with curvature and slip
with force, so corners at different speeds tell them apart. The rear axle, which is not steered, shows how slip grows.
"""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.smooth import Expr, quadrature, ramp
from rage_xy_ros.solver.factor import SettledStep, SlowResidual, inputs_of

_LEAST_RAD = 4e-4  # the error of a slip angle: camber and ply steer
_YAW_RATE_RAD_S = 0.002  # and the gyro's share in it
_SLIP_ERROR = 0.04  # share of the slip
_NEAR_PEAK = 6.0  # how many times that more at the tyre's peak
_INDEPENDENT = 0.3  # share of that error which the two axles do not have in common
_SETTLING_S = 0.012  # roll and compliance: so much of a change in the slip may not have happened yet
_FAULTY_RAD = 0.013  # if the tyres show the steering to be further out, it is a fault, and must not be learned
_SPEED_FROM = (0.5, 1.0)  # wheelbases per second
_PEAK_FROM = (1.6, 1.2)  # of B times C times the slip; nearer the peak, force no longer tells slip


class Understeer(CarFactor):
    takes = inputs_of(
        Axles="steer_excess",
        Loads="fz_f fz_r",
        Steering="steer steering_now steering_rate frozen_steer_error",
        Tires="rolling grip_f grip_r lag_f lag_r",
        Traction="fx_over_fz_f fx_over_fz_r",
    )

    def slow_parameters(self) -> list[Variable]:
        """The cornering compliance, as shares. It correlates with the steering's gain, so one filter needs both."""
        return [
            Variable("compliance", 0.4, 1.0, 0.04, lower=0.1),  # over the profile's: other tyres, and the rain
            Variable("front_compliance", 0.3, 1.0, 0.001, lower=0.1),  # the front's, over that
            Variable("softening", 0.2, 0.3, lower=0),  # towards the peak
            Variable("front_softening", 0.1),
            Variable("fx_softening", 0.4, 1.0, lower=0),  # how far braking or drive counts towards it
            Variable("drive_stiffening", 0.15),  # per Fx / Fz: braking may cost more lateral force than drive does
            Variable("load_softening", 0.15),  # under downforce
            Variable("steering_lead", 0.15),  # s: a command in place of the angle, or a filter on the gyro
            Variable("rear_zero", 0.002, process_noise=1e-4),  # rad: the rear's slip on a straight, and the radars' yaw
        ]

    def _slip(self, s: SettledStep, axle: str) -> tuple[Expr, Expr]:
        """The slip angle that the axle's force needs, and its deviation."""
        u = s.u
        known = s.learned
        curve = getattr(self.profile.tires, AXLES[axle]).initial
        front = axle == "f"
        load = u[f"fz_{axle}"]
        grip = u[f"grip_{axle}"]
        compliance = known.compliance * (known.front_compliance if front else 1) / tire.cornering_slope(curve)
        compliance *= 1 + known.load_softening * (load / vehicle.axle_loads(self.car, 0, 0)[not front] - 1)
        compliance *= 1 - known.drive_stiffening * u[f"fx_over_fz_{axle}"]
        used = (curve[0] * curve[1] * compliance) ** 2 * (grip**2 + known.fx_softening * u[f"fx_over_fz_{axle}"] ** 2)
        softening = known.softening + front * known.front_softening
        steady = tire.slip_angle_for(compliance * s.b[f"fy_{axle}"] / load, softening, used)
        leading = u[f"lag_{axle}"] * compliance * s.rate(f"fy_{axle}") / load
        return steady + leading, compliance * _SLIP_ERROR * (1 + _NEAR_PEAK * used**2) * grip

    def slow_residuals(self, s: SettledStep) -> Iterator[SlowResidual]:
        b = s.b
        u = s.u
        known = s.learned
        speed = ca.fmax(s.b.vx, 1)
        unsteered, slip = vehicle.slip_angles(self.car, b.vx, b.vy, b.yaw_rate, 0)
        (front, front_std), (rear, rear_std) = (self._slip(s, axle) for axle in AXLES)
        curve = self.profile.tires.rear.initial
        weight = u.rolling * s.conditions.learning * ramp(b.vx / self.length, *_SPEED_FROM)
        weight *= ramp(ca.fabs(slip) * curve[0] * curve[1], *_PEAK_FROM) * (
            u.steer_excess + u.frozen_steer_error < _FAULTY_RAD
        )
        unsettled = (_SETTLING_S + ca.fabs(known.steering_lead) / 2) * u.steering_rate
        least = quadrature(_LEAST_RAD, _YAW_RATE_RAD_S * self.length / speed, unsettled)
        # In the sensor's own units: dividing its reading by the gain would let a larger gain shrink every error.
        steer = slip - unsteered + front - rear
        reading = known.steering_gain * steer + known.steering_offset + known.steering_lead * u.steering_rate
        std = quadrature(least, _INDEPENDENT * front_std, _INDEPENDENT * rear_std)
        gripping = ramp(ca.fabs(u.steer + unsteered) * curve[0] * curve[1], *_PEAK_FROM)
        yield SlowResidual(u.steering_now - reading, std, weight * gripping)
        std = quadrature(least, rear_std, s.conditions.mount_std, s.conditions.speed_std / speed)
        yield SlowResidual(slip - known.rear_zero - rear, std, weight * s.conditions.radars_confirm)
