"""Wheel odometry for each axle, with its radius estimated; each wheel's slip ratio; and their parity residuals."""

from collections.abc import Callable, Iterator
from math import hypot, prod
from typing import Any

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import AXLES, CRAWL_MPS, WHEEL_SPEEDS, Learned, LearnedValues
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor, upset
from rage_xy_ros.estimator.factors.noise import noise_scale, update_noise_scale
from rage_xy_ros.estimator.factors.parity import ParityResidual, SignalWindow
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.losses import cauchy
from rage_xy_ros.models.smooth import Expr, clip, largest, quadrature, smallest
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.models.wheel import Wheel, wheels_of
from rage_xy_ros.solver.factor import STALE_S, Hypothesis, Node, SettledStep, SlowResidual, Solution, Step, inputs_of
from rage_xy_ros.solver.kalman import KalmanFilter

_RADIUS_STD = 0.02  # share of the radius: wear and pressure
_RADIUS_NOISE = 2e-4  # warmth, per root second
MISMATCH = 0.003  # share by which one wheel's radius differs from its axle's
SLIP_STIFFNESS = 25.0  # Fx / Fz per unit of longitudinal slip, between a slick's and a road tyre's
_COMPLIANCE = (1 / 80, 1 / 6)  # its inverse, from the stiffest slick to a tyre on snow
_MOST_SLIP = 0.1  # past the peak, force no longer tells slip
# The error of an axle's speed.
_NOISE_MPS = 0.04  # one toothed ring's
_RADIUS_ERROR = 0.0002  # share of the speed: load, and what is left of the growth
_SLIP_ERROR = 0.65  # share of the predicted slip
_SLIP_LEFT = 0.6  # of that, what the slow parameters leave
_CORNERING_ERROR_S2_M = 0.00015  # share of the speed per m/s2 of lateral acceleration
_CORRELATION_S = 0.25  # the samples of that time count as one
_ALONE_CORRELATION_S = 0.03  # the same with no accelerometer: only the wheels then show a change before the next scan
# A locked or spinning wheel loses its weight at once beyond these, and beyond three deviations of the speed.
_GATE_MPS = 0.3
_GATE_SHARE = 0.02
_SLIP_MPS = 1.0  # as an axle begins to lock or spin
# By how many m/s four driven wheels may all leave the road's speed, and in how many seconds.
_TOGETHER = {"slip": (0.3, 0.0), "spin": (2.0, 0.3), "creep": (1.0, 2.0)}
_SLOW_S = 0.3  # longer than a bump shakes a wheel
_GROWN_AT_MPS = 70.0  # the speed for which the profile gives the growth
_DELAY_NOISE = 1e-4  # s per root second, of a clock that drifts
_SLIP_RATIO_FROM_MPS = 1.0  # the ratio's denominator goes no lower
# The errors of the parity residuals; shares of the speed, unless they have a unit.
_MEAN_NOISE_MPS = 0.03  # of a toothed ring over a window
_SLOWEST_MPS = 2.0  # below which it may read zero
_SLIP = 0.025  # per g of ax, on a wheel that is driven or braked
SQUASH = 0.003  # per g of ay
_SLIDING = 0.15  # vy; beyond it the wheels may do anything
_LOCK_RAD = 0.7  # no road wheel is steered further
_LOCK = 0.3
_SPIN = 1.0
_GRIPPING = 0.08  # slip, beyond which the two wheels of an axle go their own ways
_TRACK = 0.08  # of the difference that a turn makes: the track's error
_DIFFERENTIAL = 0.3  # a locked differential
_LIMITED = 0.25  # a differential that locks by so much leaves about so much of the inner wheel's spin
_LAG_S = 0.03  # of a wheel's signal against the gyro's
LOCKING_MPS2 = 3.0  # from which wheels may lock, on a wet road
_SPINNING_MPS2 = 0.5  # and driven ones spin


def inner_spin_share(profile: Profile, axle: str) -> float:
    """How much of the inner wheel's spin the axle's differential allows."""
    train = profile.drivetrain
    kind = profile.drives.differentials.get(axle, "open")
    limited = train and {"spool": True, "open": False}.get(kind, train.locking_drive >= _LIMITED)
    return _LIMITED if limited else 1.0


def slip_compliance(known: Any, axle: str, used: Expr) -> Expr:
    """Slip per unit of Fx / Fz, as learned. `used` is the squared force over load."""
    return clip(1 / SLIP_STIFFNESS + known[f"slip_error_{axle}"] + known[f"slip_growth_{axle}"] * used, *_COMPLIANCE)


def wheel_radii(profile: Profile, slow: KalmanFilter) -> LearnedValues:
    """The window's, by the slow parameters. A restart under braking would else take the slip for the radius."""
    radii = {}
    for axle in AXLES:
        error, std = slow[f"radius_error_{axle}"]
        radius = profile.vehicle.wheel_radius_m / (1 + error)
        radii[f"wheel_radius_{axle}"] = Learned(radius, radius * hypot(std, MISMATCH))
    return radii


def axle_is_live(profile: Profile, node: Node | Step, axle: str) -> Expr:
    """Whether the axle has a wheel speed, and all that it has are live."""
    return node.live(*profile.wheels(axle)) if profile.wheels(axle) else 0.0


class Wheels(CarFactor):
    takes = inputs_of(
        Motion="direction vx_rate no_accel_x",
        Steering="steer",
        Tires="grip_f grip_r",
        Traction="fx_over_fz_f fx_over_fz_r",
    )

    def _odometry(self, axle: str) -> bool:
        return self.uses("wheel_odometry") and bool(self.profile.wheels(axle))

    def _shows_stagger(self, axle: str) -> bool:
        """A drive turns its two wheels as it will, whatever their radii."""
        return axle in self.car.undriven and len(self.profile.wheels(axle)) == 2

    def _signals(self, axle: str) -> tuple[str, ...]:
        """Those whose mean is the axle's speed. Of an axle that has none, these are never live."""
        return self.profile.wheels(axle) or (f"wheel_{axle}l", f"wheel_{axle}r")

    def _mean_rate(self, axle: str, read: Callable[[str], Expr]) -> Expr:
        return sum(ca.fabs(read(name)) for name in self._signals(axle)) / len(self._signals(axle))

    def _ground_speed(self, axle: str, vx: Expr, x: Any, steer: Expr) -> Expr:
        """Under those wheels, and along them."""
        for wheel in wheels_of(axle):
            if self._signals(axle) == (f"wheel_{wheel}",):
                return wheel.speed(self.car, vx, x.vy, x.yaw_rate, steer)
        return vehicle.axle_speeds(self.car, vx, x.vy, x.yaw_rate, steer)[axle == "r"]

    def _error_share(self, axle: str, slip_error: Expr, slip: Expr, ay: Expr) -> Expr:
        """Of the speed. A corner moves load, and with it radius and slip, from side to side: two wheels cancel that."""
        one_sided = (len(self._signals(axle)) == 1) * quadrature(SQUASH, slip) * ay / G
        return quadrature(_RADIUS_ERROR, slip_error * slip, _CORNERING_ERROR_S2_M * ay, one_sided)

    def parameters(self) -> Iterator[Variable]:
        std = _RADIUS_STD * self.radius
        noise = _RADIUS_NOISE * self.radius
        for axle in AXLES:
            name = f"wheel_radius_{axle}"
            yield Variable(name, std, self.radius, noise, stop_change=std, estimated=self._odometry(axle))

    def slow_parameters(self) -> Iterator[Variable]:
        yield self.car_parameter("signals_delay", _DELAY_NOISE)
        yield self.car_parameter("tire_growth", otherwise=self.car.tire_growth)
        # Nuisance parameters, as shares of the speed, which would otherwise pass for those two.
        for axle in AXLES:
            yield Variable(f"radius_error_{axle}", _RADIUS_STD, 0.0, _RADIUS_NOISE / 4, stop_change=_RADIUS_STD)
            yield Variable(f"slip_error_{axle}", 1 / SLIP_STIFFNESS, stop_change=0.5 / SLIP_STIFFNESS)  # per Fx / Fz
            yield Variable(f"slip_growth_{axle}", 0.5 / SLIP_STIFFNESS)  # the same, per squared force over load
            yield Variable(f"cornering_error_{axle}", 0.003)  # per g squared of ay
            # The right wheel's radius is larger than the left one's by this share. Only a crew changes it.
            change = _RADIUS_STD * self._shows_stagger(axle)
            yield Variable(f"stagger_{axle}", change, stop_change=change, starts_known=True)
        yield Variable("squash", 0.001)  # per g of ax, which loads one axle and relieves the other

    def prepare(self, node: Node) -> None:
        x = node.x
        new = node.new
        known = node.learned
        new.growth = 1 + known.tire_growth * (x.vx / _GROWN_AT_MPS) ** 2
        new.signals_delay = known.applied_delay
        new.wheels_when = node.samples.when((self.profile.wheels("r") or self._signals("f"))[0])
        new.wheels_age = smallest(*(new[f"{name}_age"] for name in WHEEL_SPEEDS))
        then = x.vx + (self.dt - ca.fmin(new.wheels_age, STALE_S)) * x.ax
        found = {axle: self._prepare_axle(node, axle, self._ground_speed(axle, then, x, new.steer)) for axle in AXLES}
        gaps, jumps = zip(*([found[axle] for axle in AXLES if self.profile.wheels(axle)] or [(0.0, 0.0)]), strict=True)
        new.worst_wheel_gap = largest(*gaps)  # m/s: the worse axle's innovation, beyond its usual one
        new.wheels_departure = smallest(*map(ca.fabs, jumps), _SLIP_MPS)  # by which all have just left vx
        new.wheel_speed_jump = ca.fmin(new.wheels_departure, _GATE_MPS)

    def _prepare_axle(self, node: Node, axle: str, predicted: Expr) -> tuple[Expr, Expr]:
        x = node.x
        new = node.new
        old = node.old
        known = node.learned
        speed = ca.fabs(node.x.vx)
        signals = self._signals(axle)
        radius = node.p[f"wheel_radius_{axle}"]
        slip = new[f"fx_over_fz_{axle}"] / SLIP_STIFFNESS
        live = node.live(*signals)
        per_reading = new.direction * new.growth / (1 + clip(slip, -_MOST_SLIP, _MOST_SLIP))
        omega = per_reading * self._mean_rate(axle, new.__getitem__)
        innovation = omega * radius - predicted
        scale = noise_scale(node, f"wheels_{axle}") if self._odometry(axle) else 1.0
        new[f"unslipped_innovation_{axle}"] = omega * radius * (1 + clip(slip, -_MOST_SLIP, _MOST_SLIP)) - predicted
        size = ca.fabs(innovation)
        running = old.started * (old[f"{signals[0]}_age"] < STALE_S)

        share = self._error_share(axle, _SLIP_ERROR, slip, x.ay)
        claimed = quadrature(_NOISE_MPS / len(signals) ** 0.5, speed * share)
        late = quadrature(known.signals_delay_std, known.signals_delay - known.applied_delay)
        std = quadrature(claimed, late * new.vx_rate, known.tire_growth_std * (speed / _GROWN_AT_MPS) ** 2 * speed)
        on_stands = (not self.car.undriven) * (speed < CRAWL_MPS)  # where all four may turn as they will
        std = quadrature(std, on_stands * size)
        gate = _GATE_MPS + _GATE_SHARE * speed + 3 * node.conditions.speed_std
        used = cauchy((size / gate) ** 4)  # of the square, since a wheel either grips or says nothing
        used *= prod(node.samples.counts[name] > 0 for name in signals) / scale
        new[f"omega_{axle}"] = omega
        new[f"wheels_std_{axle}"] = std
        new[f"prior_radius_{axle}"] = radius
        new[f"smooth_omega_{axle}"] = self.low_pass(old[f"smooth_omega_{axle}"], omega, _SLOW_S, running)
        correlation_s = ca.if_else(new.no_accel_x, _ALONE_CORRELATION_S, _CORRELATION_S)
        new[f"wheels_weight_{axle}"] = used / (std * ca.sqrt(correlation_s / self.dt))
        if self._odometry(axle):
            raw = per_reading * self._mean_rate(axle, node.raw) * radius - predicted
            node.report(f"wheels_{AXLES[axle]}", raw / claimed, node.samples.heard(signals[0]), used)

        new[f"usual_gap_{axle}"] = usual = self.low_pass(old[f"usual_gap_{axle}"], innovation, _SLOW_S, running)
        gap = live * (size - (_GATE_SHARE + ca.fabs(slip)) * speed)
        jump = live * (innovation - usual - clip(innovation - usual, -_NOISE_MPS, _NOISE_MPS))
        return gap - 2 * std * (scale - 1), jump

    def _errors(self, s: Step) -> Iterator[tuple[str, Expr]]:
        for axle in filter(self._odometry, AXLES):
            speed = self._ground_speed(axle, s.at("vx", s.u.wheels_when), s.b, s.u.steer)
            # A change of radius goes with the smoothed rate: times the noisy one, a smaller radius would fit better.
            prior = s.u[f"prior_radius_{axle}"]
            radius = s.p[f"wheel_radius_{axle}"]
            yield axle, s.u[f"omega_{axle}"] * prior + s.u[f"smooth_omega_{axle}"] * (radius - prior) - speed

    def residuals(self, s: Step) -> list[Expr]:
        return [error * s.u[f"wheels_weight_{axle}"] for axle, error in self._errors(s)]

    def hypotheses(self, s: Step) -> Iterator[Hypothesis]:
        for axle in filter(self._odometry, AXLES):
            # Only a driven one can slip much at a crawl.
            slip = _SLIP_MPS if axle in self.car.driven else ca.fmin(_MOST_SLIP * s.b.vx, _SLIP_MPS)
            yield upset(f"wheels_{AXLES[axle]}", "slip", inputs={f"omega_{axle}": slip / self.radius})
        if not self.car.undriven and all(map(self._odometry, AXLES)):  # all four may slip or spin together
            for shape, (size, rise_s) in _TOGETHER.items():
                moved = {f"omega_{axle}": size / self.radius for axle in AXLES}
                yield upset("wheels", shape, inputs=moved, rise_s=rise_s)

    def adapt(self, s: SettledStep) -> None:
        adapting = s.conditions.radars_confirm * self.uses("earned_weights")
        for axle, error in self._errors(s):
            std = quadrature(s.u[f"wheels_std_{axle}"], s.learned.radar_scatter)
            update_noise_scale(s, f"wheels_{axle}", error / std, adapting * (s.u[f"wheels_weight_{axle}"] > 0))
        for wheel in wheels_of("fr"):
            live = s.live(f"wheel_{wheel}")
            s.updated[f"settled_slip_ratio_{wheel}"] = live * self._slip_ratio(wheel, s.b, s.p, s.u, s.learned)[0]
            s.updated[f"settled_turning_{wheel}"] = live

    def slow_residuals(self, s: SettledStep) -> Iterator[SlowResidual]:
        b = s.b
        u = s.u
        known = s.learned
        conditions = s.conditions
        vx_rate = b.ax - b.gx + b.yaw_rate * b.vy
        growth = known.tire_growth * (b.vx / _GROWN_AT_MPS) ** 2
        for axle in filter(self.profile.wheels, AXLES):
            signals = self._signals(axle)
            fx = u[f"fx_over_fz_{axle}"]
            side = 1 if axle == "f" else -1
            speed = self._ground_speed(axle, b.vx, b, u.steer)
            fy = u[f"grip_{axle}"] if self.profile.has_tire_model else b.yaw_rate * b.vx / G
            errors = known[f"radius_error_{axle}"] + known[f"slip_error_{axle}"] * fx + side * known.squash * b.ax / G
            errors += known[f"slip_growth_{axle}"] * fx * (fx**2 + fy**2)
            errors += known[f"cornering_error_{axle}"] * (b.yaw_rate * b.vx / G) ** 2
            then = speed - (known.signals_delay - u.signals_delay + u[f"{signals[0]}_age"]) * vx_rate
            measured = self._mean_rate(axle, u.__getitem__) * self.radius
            share = self._error_share(axle, _SLIP_ERROR * _SLIP_LEFT, fx / SLIP_STIFFNESS, b.ay)
            std = quadrature(conditions.speed_std, b.vx * share, 2 * conditions.delay_std * u.vx_rate)
            weight = conditions.learning * conditions.radars_confirm * s.live(*signals) * (b.vx > self.length)
            yield SlowResidual(measured - then * (1 + fx / SLIP_STIFFNESS + errors - growth), std, weight)
            if self._shows_stagger(axle):
                turning = b.yaw_rate * self.car.track(axle)
                apart = (ca.fabs(u[signals[1]]) - ca.fabs(u[signals[0]])) * self.radius - turning
                share = quadrature(MISMATCH, SQUASH * b.ay / G, fx / SLIP_STIFFNESS)
                std = quadrature(_MEAN_NOISE_MPS, share * b.vx, _TRACK * turning)
                yield SlowResidual(apart + known[f"stagger_{axle}"] * b.vx, std, weight)

    def parity_residuals(self, w: SignalWindow) -> Iterator[ParityResidual]:
        """A braked wheel may lock and a driven one spin, so each proves something only in the other direction."""
        car = self.car
        m = w.mean
        speed = w.speed
        ax = w.rough_ax
        ay = w.abs_ay
        yaw_rate = w.abs_yaw_rate
        late = quadrature(w.conditions.delay_std, w.learned.signals_delay_std, w.learned.signals_delay) * ax
        grips = ca.fmin(ca.fabs(w.radar.vy), ca.fabs(w.vy_at(-car.lr_m))) < _SLIDING * speed + 2 * w.radar.vy_std
        moving = grips * (speed > _SLOWEST_MPS)
        may_lock = ax < -LOCKING_MPS2
        drag = vehicle.aero_drag(car, speed) / car.mass_kg if car.mass_kg else 0
        for axle, track in zip(AXLES, (car.track_front_m, car.track_rear_m), strict=True):
            wheels = (f"wheel_{axle}l", f"wheel_{axle}r")
            driven = axle in car.driven
            may_spin = driven * (ax > -_SPINNING_MPS2) * ca.fmax(ax > _SPINNING_MPS2, ay > LOCKING_MPS2)
            slip = _SLIP * (ca.fmax(-ax, 0) + 2 * driven * ca.fmax(ax + drag, 0)) / G
            # A steered wheel runs along its own heading.
            heading = (axle == "f") * (ca.fabs(w.radar.vy) + car.wheelbase_m * yaw_rate) ** 2 / ca.fmax(speed, 1)
            heading += (axle == "f") * speed * ca.fmin(w.fixed.steering**2, _LOCK_RAD**2) / 2  # and may plough
            std = quadrature(speed * _RADIUS_STD, speed * slip, w.radar.vx_std, late, heading / 2, yaw_rate * track / 2)
            below = std + may_lock * _LOCK * speed
            above = std + may_spin * _SPIN * speed
            for name in filter(self.profile.maps, wheels):
                yield ParityResidual(
                    (name,), m[name] * self.radius - m.radar_speed, below, above, w.radar.known * moving
                )
            if self.profile.maps(*wheels):
                left, right = (w.fixed[name] * self.radius for name in wheels)
                locks = may_lock * (ca.fmin(left, right) < (1 - _GRIPPING) * speed)
                spins = may_spin * (ca.fmax(left, right) > (1 + _GRIPPING) * speed)
                inner = inner_spin_share(self.profile, axle)
                share = quadrature(MISMATCH, inner * slip * ay / G, slip / 4, SQUASH * ay / G, self._vectored(w, axle))
                turning = track * quadrature(_TRACK * yaw_rate, _LAG_S * w.rate.gyro_z)
                std = quadrature(_MEAN_NOISE_MPS, speed * share, turning, heading / 4)
                std = quadrature(std, speed * w.learned[f"stagger_{axle}_std"])
                locked = driven * _DIFFERENTIAL * track * w.fixed.gyro_z
                below = quadrature(std, ca.fmax(locked, 0))
                above = quadrature(std, ca.fmin(locked, 0))
                residual = (m[wheels[1]] - m[wheels[0]]) * self.radius - m.gyro_z * track
                residual += w.learned[f"stagger_{axle}"] * speed
                two = ca.ne(left, right)  # one signal may stand for both
                yield ParityResidual(wheels, residual, below, above, moving * two * (1 - locks) * (1 - spins))

    def _vectored(self, w: SignalWindow, axle: str) -> Expr:
        """The slip by which a motor on each wheel may set the two apart."""
        drives = self.profile.drives
        train = self.profile.drivetrain
        if train and len(motors := drives.motors(axle)) == 2:
            split = train.final_drive * (w.fixed[motors[1]] - w.fixed[motors[0]]) / self.radius
            return 2 * _SLIP * split / (self.weight / 2)
        return (drives.may_vector(axle) and not self.car.undriven) * _SLIP / 2 * w.abs_ay / G

    def _slip_ratio(self, wheel: Wheel, x: Any, p: Any, u: Any, known: Any) -> tuple[Expr, Expr]:
        """And the speed that it is a share of."""
        signal = f"wheel_{wheel}"
        radius = p[f"wheel_radius_{wheel.axle}"]
        radius *= 1 + wheel.side * known[f"stagger_{wheel.axle}"] / 2
        vx = x.vx - u[f"{signal}_age"] * (x.ax - x.gx)  # the wheel's sample is a little older than the state
        ground = wheel.speed(self.car, vx, x.vy, x.yaw_rate, u.steer)
        size = ca.fmax(ca.fabs(ground), _SLIP_RATIO_FROM_MPS)
        return (u.direction * ca.fabs(u[signal]) * radius * u.growth - ground) / size, size

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        for wheel in (wheel for wheel in wheels_of("fr") if self.profile.maps(f"wheel_{wheel}")):
            ratio, size = self._slip_ratio(wheel, solution.x, solution.p, solution.u, solution.learned)
            of_radius = quadrature(MISMATCH, solution.learned[f"stagger_{wheel.axle}_std"] / 2)
            std = solution.std(ratio, _NOISE_MPS / size, of_radius, 0 if self._odometry(wheel.axle) else _RADIUS_STD)
            for name, value in ((f"slip_ratio_{wheel}", ratio), (f"slip_ratio_{wheel}_std", std)):
                yield name, ca.if_else(solution.u[f"wheel_{wheel}_age"] < STALE_S, value, ca.SX.nan())
