"""The evidence for the steering's gain and offset. It has no residual.

The steering angle is the turn's geometry plus the front's slip less the rear's. Geometry grows with curvature and slip
with force, so corners at different speeds tell them apart. The rear axle, which is not steered, shows how slip grows.
"""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.factors.base import AXLES, CarSource
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.smooth import Expr, quadrature, ramp
from rage_xy_ros.solver.factor import Evidence, Hindsight
from rage_xy_ros.solver.variables import Variable

_LEAST_RAD, _YAW_RATE_RAD_S = 4e-4, 0.002  # the error of a slip angle: camber and ply steer; and the gyro's share in it
_SLIP_ERROR, _NEAR_PEAK = 0.04, 6.0  # share of the slip; how many times that more at the tyre's peak
_APART = 0.3  # share of that error which the two axles do not have in common
_SETTLING_S = 0.012  # roll and compliance: so much of a change in the slip may not have happened yet
_FAULTY_RAD = (
    0.013  # by which the tyres show the steering to be out; more is for the diagnosis, and must not be learned
)
_SPEED_FROM = (0.5, 1.0)  # wheelbases per second
_PEAK_FROM = (1.6, 1.2)  # of B times C times the slip; nearer the peak, force no longer tells slip


class Understeer(CarSource):
    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.active = profile.has_tire_model

    def slow(self) -> list[Variable]:
        """How slip follows force. All are shares, and the walks are per root second."""
        return [
            Variable("compliance", 0.4, 1.0, walk=0.04, lower=0.1),  # over the profile's: other tyres, and the rain
            Variable("front_compliance", 0.3, 1.0, walk=0.001, lower=0.1),  # the front's, over that
            Variable("softening", 0.2, 0.3, lower=0),  # towards the peak
            Variable("front_softening", 0.1),
            Variable("pull_softening", 0.4, 1.0, lower=0),  # how far braking or drive counts towards it
            Variable("load_softening", 0.15),  # under downforce
            Variable("steering_lead", 0.15),  # s: a command in place of the angle, or a filter on the gyro
            Variable("rear_zero", 0.002, walk=1e-4),  # rad: the rear's slip on a straight, and the radars' yaw
        ]

    def _slip(self, view: Hindsight, axle: str) -> tuple[Expr, Expr]:
        """The slip angle that the axle's force asks for, and its deviation."""
        u, known, curve = view.u, view.old, getattr(self.profile.tires, AXLES[axle]).initial
        front, load = axle == "f", u[f"fz_{axle}"]
        loaded = load / vehicle.axle_loads(self.car, 0, 0)[not front] - 1
        compliance = known.compliance * (known.front_compliance if front else 1) / tire.cornering_slope(curve)
        compliance *= 1 + known.load_softening * loaded
        grip, lately = view.b[f"fy_{axle}"] / load, u[f"grip_{axle}"]
        # The force's squared share of the peak, along the tyre and across it.
        used = (curve[0] * curve[1] * compliance) ** 2 * (lately**2 + known.pull_softening * u[f"pull_{axle}"] ** 2)
        softer = (known.softening + front * known.front_softening) * used * (1 + used)
        growing = compliance * view.rate(f"fy_{axle}") / load
        std = _SLIP_ERROR * (1 + _NEAR_PEAK * used**2) * lately
        return compliance * grip * (1 + softer) + u[f"lag_{axle}"] * growing, compliance * std

    def evidence(self, view: Hindsight) -> Iterator[Evidence]:
        b, u, known, speed = view.b, view.u, view.old, ca.fmax(view.b.vx, 1)
        unsteered, slip = vehicle.slip_angles(self.car, b.vx, b.vy, b.yaw_rate, 0)
        (front, front_std), (rear, rear_std) = (self._slip(view, axle) for axle in AXLES)
        curve = self.profile.tires.rear.initial
        usable = u.rolling * view.conditions.learning * ramp(b.vx / self.length, *_SPEED_FROM)
        usable *= ramp(ca.fabs(slip) * curve[0] * curve[1], *_PEAK_FROM)
        usable *= u.steer_excess + u.steer_missed < _FAULTY_RAD
        unsettled = (_SETTLING_S + ca.fabs(known.steering_lead) / 2) * u.steering_pace
        least = quadrature(_LEAST_RAD, _YAW_RATE_RAD_S * self.length / speed, unsettled)
        # In the sensor's own units: dividing its reading by the gain would let a larger gain shrink every error.
        steer = slip - unsteered + front - rear
        reading = known.steering_gain * steer + known.steering_offset + known.steering_lead * u.steering_pace
        yield Evidence(u.steering_now - reading, quadrature(least, _APART * front_std, _APART * rear_std), usable)
        sideways = quadrature(view.conditions.mount_std, view.conditions.speed_std / speed)
        usable *= view.conditions.radars_confirm
        yield Evidence(slip - known.rear_zero - rear, quadrature(least, rear_std, sideways), usable)
