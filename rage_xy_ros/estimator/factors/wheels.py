"""Wheel odometry, for each axle, with its radius learned; and each wheel's slip ratio."""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.core.samples import WHEEL_SPEEDS, WHEELS
from rage_xy_ros.estimator.factors.base import AXLES, CarSource
from rage_xy_ros.estimator.factors.trust import earn, widening
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.factor import STALE_S, Evidence, Hindsight, Node, Solution, Step
from rage_xy_ros.solver.variables import Variable

_RADIUS_STD, _RADIUS_WALK = 0.02, 2e-4  # shares of the radius: wear and pressure; warmth, per root second
_SLIP_STIFFNESS = 25.0  # Fx / Fz per unit of longitudinal slip, between a slick's and a road tyre's
_MOST_SLIP = 0.1  # past the peak, force no longer tells slip
# The error of an axle's speed.
_NOISE_MPS = 0.04  # one toothed ring's
_RADIUS_ERROR = 0.0002  # share of the speed: load, and what is left of the growth
_SLIP_ERROR = 0.65  # share of the slip that was allowed for
_CORNERING_ERROR_S2_M = 0.00015  # share of the speed per m/s2 of lateral acceleration
_ERROR_LASTS_S = 0.25  # so the samples of that time count as one
# A locked or spinning wheel loses its weight at once beyond these, and beyond three deviations of the speed.
_GATE_MPS, _GATE_SHARE = 0.3, 0.02
_SLOW_S = 0.3  # longer than a bump shakes a wheel
_WHEEL_MISMATCH = 0.003  # share by which one wheel's radius differs from its axle's
_SLIP_LEFT = 0.6  # share of the slip's error that remains beside the slow variables for it
_GROWN_AT_MPS = 70.0  # the speed for which the profile gives the growth
_DELAY_WALK = 1e-4  # s per root second, of a clock that drifts
_SLIP_RATIO_FROM_MPS = 1.0  # the ratio's denominator goes no lower


class Wheels(CarSource):
    @property
    def _odometry(self) -> bool:
        return self.uses("wheel_odometry") and self.profile.maps(*WHEEL_SPEEDS)

    def parameters(self) -> Iterator[Variable]:
        radius = self.car.wheel_radius_m
        for axle in AXLES:
            name, walk = f"wheel_radius_{axle}", _RADIUS_WALK * radius
            yield Variable(name, _RADIUS_STD * radius, radius, walk, estimated=self._odometry)

    def slow(self) -> Iterator[Variable]:
        yield self.figure("signals_delay", _DELAY_WALK)
        yield self.figure("tire_growth", otherwise=self.car.tire_growth)
        # Shares of the speed, which would otherwise pass for those two.
        for axle in AXLES:
            yield Variable(f"radius_error_{axle}", _RADIUS_STD, walk=_RADIUS_WALK / 4)
            yield Variable(f"slip_error_{axle}", 1 / _SLIP_STIFFNESS)  # per Fx / Fz
            yield Variable(f"slip_growth_{axle}", 0.5 / _SLIP_STIFFNESS)  # the same, per squared force over load
            yield Variable(f"cornering_error_{axle}", 0.003)  # per g squared across the car
        yield Variable("squash", 0.001)  # per g along it, which loads one axle and relieves the other

    def prepare(self, node: Node) -> None:
        x, new, speed = node.x, node.new, ca.fabs(node.x.vx)
        then = x.vx + (self.dt - ca.fmin(ca.fmin(new.wheel_fl_age, new.wheel_rl_age), STALE_S)) * x.ax
        expected = vehicle.axle_speeds(self.car, then, x.vy, x.yaw_rate, new.steer)
        gaps, unusual, surprises = [], [], []
        learned, grown = node.learned, (speed / _GROWN_AT_MPS) ** 2
        new.growth, new.signals_delay = 1 + learned.tire_growth * grown, learned.applied_delay
        late = quadrature(learned.signals_delay_std, learned.signals_delay - learned.applied_delay)
        unlearned = quadrature(late * new.vx_pace, learned.tire_growth_std * grown * speed)
        new.nearest_axle, new.wheels_when = ca.inf, node.when("wheel_rl")
        for axle, rolling in zip(AXLES, expected, strict=True):
            left, right, radius = f"wheel_{axle}l", f"wheel_{axle}r", node.p[f"wheel_radius_{axle}"]
            slip = new[f"pull_{axle}"] / _SLIP_STIFFNESS
            scale = new.direction * new.growth / 2 / (1 + clip(slip, -_MOST_SLIP, _MOST_SLIP))
            omega = scale * (ca.fabs(new[left]) + ca.fabs(new[right]))
            share = quadrature(_RADIUS_ERROR, _SLIP_ERROR * slip, _CORNERING_ERROR_S2_M * x.ay)
            claimed = quadrature(_NOISE_MPS / 2**0.5, speed * share)
            std, gap = quadrature(claimed, unlearned), ca.fabs(omega * radius - rolling)
            trust = 1 / (1 + (gap / (_GATE_MPS + _GATE_SHARE * speed + 3 * node.conditions.speed_std)) ** 4)
            trust *= (node.counts[left] > 0) * (node.counts[right] > 0) / widening(node, f"wheels_{axle}")
            new[f"wheels_{axle}"], new[f"wheels_std_{axle}"] = omega, std
            share = ca.if_else(node.old.started * (node.old[f"{left}_age"] < STALE_S), self.smoothing(_SLOW_S), 1)
            new[f"wheels_slow_{axle}"] = blend(node.old[f"wheels_slow_{axle}"], omega, share)
            new[f"held_radius_{axle}"] = radius
            new[f"wheels_weight_{axle}"] = trust / (std * (_ERROR_LASTS_S / self.dt) ** 0.5)
            gaps.append(node.live(left, right) * (gap - (_GATE_SHARE + ca.fabs(slip)) * speed))
            unusual.append(gaps[-1] - 2 * std * (widening(node, f"wheels_{axle}") - 1))
            new[f"usual_gap_{axle}"] = blend(node.old[f"usual_gap_{axle}"], omega * radius - rolling, share)
            change = ca.fabs(omega * radius - rolling - new[f"usual_gap_{axle}"])
            surprises.append(node.live(left, right) * ca.fmax(change - _NOISE_MPS, 0))
            new.nearest_axle = ca.fmin(new.nearest_axle, ca.if_else(node.live(left, right), gap, ca.inf))
            if self._odometry:
                error = scale * (ca.fabs(node.raw(left)) + ca.fabs(node.raw(right))) * radius - rolling
                node.report(f"wheels_{AXLES[axle]}", error / claimed, node.heard(left), trust)
        # m/s by which even the better axle's speed has just left the estimate, beyond its noise
        new.wheel_surprise = ca.fmin(ca.fmin(*surprises), _GATE_MPS)
        new.wheels_age = ca.mmin(ca.vertcat(*(new[f"{name}_age"] for name in WHEEL_SPEEDS)))
        new.wheel_gap = ca.fmin(*gaps)  # m/s by which even the better axle is out, beyond its slip
        new.worst_wheel_gap = ca.fmax(*unusual)  # the same for the worse, beyond what is usual for it

    def _errors(self, s: Step) -> Iterator[tuple[str, Expr]]:
        speeds = vehicle.axle_speeds(self.car, s.at("vx", s.u.wheels_when), s.b.vy, s.b.yaw_rate, s.u.steer)
        for axle, speed in zip(AXLES, speeds, strict=True):
            # A change of radius goes with the smoothed rate: times the noisy one, a smaller radius would fit better.
            held, radius = s.u[f"held_radius_{axle}"], s.p[f"wheel_radius_{axle}"]
            yield axle, s.u[f"wheels_{axle}"] * held + s.u[f"wheels_slow_{axle}"] * (radius - held) - speed

    def residuals(self, s: Step) -> Iterator[Expr]:
        if self._odometry:
            yield from (error * s.u[f"wheels_weight_{axle}"] for axle, error in self._errors(s))

    def learn(self, view: Hindsight) -> None:
        if self._odometry and self.uses("earned_weights"):
            for axle, error in self._errors(view):
                present = view.conditions.radars_confirm * (view.u[f"wheels_weight_{axle}"] > 0)
                earn(
                    view,
                    f"wheels_{axle}",
                    error / quadrature(view.u[f"wheels_std_{axle}"], view.old.radar_scatter_x),
                    present,
                )

    def evidence(self, view: Hindsight) -> Iterator[Evidence]:
        b, u, known, sure = view.b, view.u, view.old, view.conditions
        speeds = vehicle.axle_speeds(self.car, b.vx, b.vy, b.yaw_rate, u.steer)
        pace, growth = b.ax - b.gx + b.yaw_rate * b.vy, known.tire_growth * (b.vx / _GROWN_AT_MPS) ** 2
        for axle, speed, side in zip(AXLES, speeds, (1, -1), strict=True):
            left, right, pull = f"wheel_{axle}l", f"wheel_{axle}r", u[f"pull_{axle}"]
            if not self.profile.maps(left, right):
                continue
            rolled = (ca.fabs(u[left]) + ca.fabs(u[right])) / 2 * self.car.wheel_radius_m
            errors = known[f"radius_error_{axle}"] + known[f"slip_error_{axle}"] * pull + side * known.squash * b.ax / G
            lateral = u[f"grip_{axle}"] if self.profile.has_tire_model else b.yaw_rate * b.vx / G
            errors += known[f"slip_growth_{axle}"] * pull * (pull**2 + lateral**2)
            errors += known[f"cornering_error_{axle}"] * (b.yaw_rate * b.vx / G) ** 2
            then = speed - (known.signals_delay - u.signals_delay + u[f"{left}_age"]) * pace
            misfit = rolled - then * (1 + pull / _SLIP_STIFFNESS + errors - growth)
            share = quadrature(
                _RADIUS_ERROR, _SLIP_ERROR * _SLIP_LEFT * pull / _SLIP_STIFFNESS, _CORNERING_ERROR_S2_M * b.ay
            )
            usable = sure.learning * sure.radars_confirm * view.live(left, right) * (b.vx > self.length)
            yield Evidence(misfit, quadrature(sure.speed_std, b.vx * share, 2 * sure.delay_std * u.vx_pace), usable)

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        x, u, car = solution.x, solution.u, self.car
        for wheel in (wheel for wheel in WHEELS if self.profile.maps(f"wheel_{wheel}")):
            signal, radius = f"wheel_{wheel}", solution.p[f"wheel_radius_{wheel[0]}"]
            # The wheel's sample is a little older than the state.
            vx = x.vx - u[f"{signal}_age"] * (x.ax - x.gx)
            ground = vehicle.wheel_speed(car, wheel, vx, x.vy, x.yaw_rate, u.steer)
            size = ca.fmax(ca.fabs(ground), _SLIP_RATIO_FROM_MPS)
            ratio = (u.direction * ca.fabs(u[signal]) * radius * u.growth - ground) / size
            unlearned = 0 if self._odometry else _RADIUS_STD
            std = solution.std(ratio, _NOISE_MPS / size, _WHEEL_MISMATCH, unlearned)
            for name, value in ((f"slip_ratio_{wheel}", ratio), (f"slip_ratio_{wheel}_std", std)):
                yield name, ca.if_else(u[f"{signal}_age"] < STALE_S, value, ca.SX.nan())
