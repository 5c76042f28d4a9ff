"""The process model: the paper's point-mass dynamics, with gravity in the body's axes."""

from collections.abc import Iterator
from math import radians

import casadi as ca

from rage_xy_ros.core.samples import CRAWL_MPS
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import FAULT, RARE, CarFactor
from rage_xy_ros.estimator.factors.imu import CORRECTED_S, SHORT_LIVED, accelerometer_residual, uncalibrated_stds
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, clip, quadrature, ramp
from rage_xy_ros.solver.factor import STALE_S, Hypothesis, Node, Solution, Step, inputs_of

# For each axis, from the scans' innovations: the logarithm of the process noise's scale; the share by which
# they exceed their predicted deviation.
ADAPTED_BY_SCANS = ("log_process_noise", "excess_innovation")
RADAR_SCATTER = "radar_scatter"  # m/s, by which the radars keep disagreeing with each other
_SCALE_ERROR_AT_MPS2 = 15.0  # an accelerometer's scale error equals the profile's `velocity_walk` at this load
USUAL_ERROR_MPS = 0.15  # that a sound IMU may seem to give
_SCAN_DELAY_S = 0.05  # in which a larger one must be let go
_YAW_NOISE_MPS = 1.5  # process noise of yaw rate times wheelbase: a quick turn-in
_REAR_SLIP_S = 0.15  # the process noise of the rear axle's vy over that of ay, since slip follows force
_MISSED_MPS2 = 8.0  # a manoeuvre that no sensor shows: usual braking, or a turn-in
_DEPARTURE_SHARE = 0.7  # as a deviation; the wheels show about half of such an error
_ONSET_S = 0.1  # in which braking or a slide builds up
_PERIOD_MEMORY_S = 0.5  # of the longest time between two samples
_GRIPPING = 0.06  # rad of rear slip, within which it follows the force
_REVERSE_MPS = -0.05  # clear of the noise at rest
_SIDESLIP_FROM_MPS = 1.0  # below it the angle means nothing
_BY_TORQUES_ERROR = 0.04  # share of an acceleration that only the torques give
_TORQUE_LAG = 0.2  # and of its change within `_ONSET_S`, which they follow some 20 ms late
_CORRECTION_MEMORY_S = 0.2  # a few scans


def letting_go(error: Expr) -> Expr:
    """The velocity's process noise with which the next scans remove such an error."""
    return ca.fmax(error - USUAL_ERROR_MPS, 0) / _SCAN_DELAY_S**0.5


class Motion(CarFactor):
    takes = inputs_of(
        Imu="""accel_x_weight accel_y_weight accel_x_when accel_y_when accel_x_low_share accel_y_low_share
            accel_x_variance accel_y_variance""",
        Steering="steer steer_std steering_rate",
        Torques="against_accelerometer drivetrain_suspect",
        Wheels="wheel_speed_jump wheels_age wheels_departure",
    )

    def states(self) -> list[Variable]:
        """ax and ay are specific forces; gx and gy are the part of them that is gravity."""
        gravity = self.uses("gravity") and self.profile.has_accelerometer
        return [
            Variable("vx", std=2.0, linear_range=1.0, rate="ax"),  # m/s; it starts from the radars or the wheels
            Variable("vy", std=2.0, linear_range=0.2),
            Variable("yaw_rate", std=1.0, linear_range=0.1),  # rad/s
            Variable("ax", std=20.0),  # m/s2; it may start under full braking
            Variable("ay", std=20.0),
            Variable("gx", std=0.4, estimated=gravity),  # m/s2: a road tilts by a few degrees
            Variable("gy", std=0.4, estimated=gravity),
        ]

    def prepare(self, node: Node) -> None:
        x = node.x
        new = node.new
        old = node.old
        new.direction = ca.if_else(x.vx < _REVERSE_MPS, -1, 1)
        new.held_gx = x.gx
        new.held_gy = x.gy
        new.vx_rate_error = new.vy_rate_error = 0.0  # for hypotheses to move
        self._process_noise(node)
        rates = vehicle.velocity_rates(x.vx, x.vy, x.ax - x.gx, x.ay - x.gy, x.yaw_rate)
        for name, rate in zip(("vx_rate", "vy_rate"), rates, strict=True):
            new[name] = self.low_pass(old[name], rate, _ONSET_S, old.started)
        # Its innovation is how far the measurements have lately moved vx from this model's prediction.
        new.predicted_vx = x.vx + self.dt * rates[0]
        earlier = self.low_pass(old.vx_correction, 0, _CORRECTION_MEMORY_S)
        new.vx_correction = old.started * (earlier + x.vx - old.predicted_vx)
        expected = node.conditions.speed_std
        node.report("motion", new.vx_correction / ca.fmax(expected, 1e-6), expected > 0, 1)

    def _process_noise(self, node: Node) -> None:
        x = node.x
        new = node.new
        old = node.old
        settings = self.profile.estimator
        new.no_accel_x = new.accel_x_age > ca.fmin(self._longest_wait(node, "accel_x"), STALE_S)
        load = quadrature(1, x.ax / _SCALE_ERROR_AT_MPS2, x.ay / _SCALE_ERROR_AT_MPS2)
        # Whichever state carries the velocity from scan to scan has its noise scaled by the scans' innovations.
        for axis, error in self._acceleration_errors(node).items():
            scale = ca.exp(node.learned[f"log_process_noise_{axis}"])
            of_velocity = settings.velocity_walk * load
            if self.profile.has_accelerometer:
                of_velocity = ca.fmax(of_velocity * scale, error * CORRECTED_S**0.5)
                scale = 1
            # An IMU that is under suspicion must not carry the estimate out of the scans' gate.
            of_velocity = quadrature(of_velocity, letting_go(node.conditions[f"imu_error_{axis}"]))
            new[f"v{axis}_noise"] = of_velocity
            new[f"a{axis}_noise"] = settings.acceleration_walk * scale
        # While every input is overdue, the clock may have stepped: then that time has not passed at all.
        age = ca.fmin(new.gyro_z_age, new.wheels_age)
        overdue = (age > self._longest_wait(node, "gyro_z")) * (age < STALE_S) * ca.sqrt(2 * ca.fabs(age))
        for name in ("vx", "vy"):
            new[f"{name}_noise"] = quadrature(new[f"{name}_noise"], overdue * old[f"{name}_rate"])
        # Without an accelerometer, the noise must rise as soon as the gyro or the wheels show a manoeuvre.
        new.steady_yaw_rate = self.low_pass(old.steady_yaw_rate, x.yaw_rate, _ONSET_S, old.started)
        turning_in = ca.fabs((x.yaw_rate - new.steady_yaw_rate) * quadrature(x.vx, x.vy))  # m/s2
        sliding = ca.fmax(ca.fabs(x.vy - self.car.lr_m * x.yaw_rate) - _GRIPPING * ca.fabs(x.vx), 0)  # m/s
        unseen = {"x": old.wheel_speed_jump + sliding, "y": quadrature(turning_in * _ONSET_S, sliding)}  # m/s
        missing = {"x": new.no_accel_x, "y": 1 - node.live("accel_y")}
        for axis, change in unseen.items():
            new[f"a{axis}_noise"] = quadrature(new[f"a{axis}_noise"], missing[axis] * change / _ONSET_S**1.5)
        new.rear_vy_noise = quadrature(_REAR_SLIP_S * new.ay_noise, turning_in * _ONSET_S**0.5, sliding / _ONSET_S**0.5)

    def _longest_wait(self, node: Node, channel: str) -> Expr:
        """For its next sample, by the longest time that they have lately been apart."""
        before = node.old[f"{channel}_age"]
        ended = (node.new[f"{channel}_age"] < before) * ca.fmin(before, STALE_S)
        period = ca.fmax(self.low_pass(node.old[f"{channel}_period"], 0, _PERIOD_MEMORY_S), ended)
        node.new[f"{channel}_period"] = period
        return 2 * period + self.dt

    def _acceleration_errors(self, node: Node) -> dict[str, Expr]:
        """By axis. The torques stand in for a missing ax, and unlike the tyres' error, theirs is no state.

        They do not show a shift or a limiter. The wheels do.
        """
        x = node.x
        new = node.new
        along, across = uncalibrated_stds(x, node.learned)
        new.steady_ax = self.low_pass(node.old.steady_ax, x.ax, _ONSET_S, node.old.started)
        lagging = _TORQUE_LAG * (x.ax - new.steady_ax)
        of_torques = quadrature(_BY_TORQUES_ERROR * x.ax, lagging, node.old.wheel_speed_jump / _ONSET_S)
        of_gyro = node.learned.imu_gain_yaw_rate_std * x.yaw_rate * x.vx
        return {"x": ca.if_else(new.no_accel_x, of_torques, along), "y": quadrature(across, of_gyro)}

    def residuals(self, s: Step) -> Iterator[Expr]:
        u = s.u
        settings = self.profile.estimator
        # Only the accelerometer may correct gravity. Without it, the errors of the force models would.
        gx, gy = (ca.if_else(s.live(f"accel_{axis}"), s.at(f"g{axis}"), u[f"held_g{axis}"]) for axis in "xy")
        ax = s.at("ax") - gx
        ay = s.at("ay") - gy
        rates = vehicle.velocity_rates(s.at("vx"), s.at("vy"), ax, ay, s.at("yaw_rate"))
        # The velocity integrates the accelerometer's whole reading, and not only the smoothed ax and ay, so that a
        # wrong force model cannot move it through them. Only a drivetrain model that fits may.
        shares = {"x": u.drivetrain_suspect if self.profile.has_drive_forces else 1, "y": 1}
        for axis, rate, rest in zip("xy", rates, accelerometer_residual(self.profile, s), strict=True):
            weight = u[f"accel_{axis}_weight"]
            whole = shares[axis] * (weight > 0) * self.uses("earned_weights")
            of_vibration = whole * ca.sqrt(self.dt * u[f"accel_{axis}_low_share"]) / ca.fmax(weight, 1e-6)
            noise = quadrature(u[f"v{axis}_noise"], of_vibration)
            yield (s.rate(f"v{axis}") - rate - whole * rest + u[f"v{axis}_rate_error"]) * self.dt**0.5 / noise
        yield s.random_walk("ax", u.ax_noise)
        yield s.random_walk("ay", u.ay_noise)
        yield s.random_walk("yaw_rate", _YAW_NOISE_MPS / self.length)
        # With no accelerometer to say otherwise, the rear axle's lateral velocity changes slowly.
        rear_vy = s.random_walk("vy", u.rear_vy_noise) - self.car.lr_m * s.random_walk("yaw_rate", u.rear_vy_noise)
        yield (u.accel_y_age > STALE_S) * rear_vy
        if settings.rear_slip_std_deg and not self.profile.has_tire_model:
            rear_slip = vehicle.slip_angles(self.car, s.b.vx, s.b.vy, s.b.yaw_rate, 0)[1]
            yield rear_slip / radians(settings.rear_slip_std_deg)

    def hypotheses(self, s: Step) -> Iterator[Hypothesis]:
        """A manoeuvre that the IMU misses, as it is stuck or late, or has no accelerometer."""
        for axis in "xy":
            if self.profile.has_accelerometer:
                missed = {f"v{axis}_rate_error": _MISSED_MPS2}
                yield Hypothesis(f"accel_{axis}", "response", RARE, missed, rise_s=CORRECTED_S, **SHORT_LIVED)
            else:
                yield Hypothesis("motion", f"change along {axis}", FAULT, jumps={f"a{axis}": _MISSED_MPS2})

    def _unmodelled_stds(self, solution: Solution) -> dict[str, Expr]:
        """Errors that the covariance leaves out: those that all scans share, and those that the innovations show."""
        x = solution.x
        u = solution.u
        known = solution.learned
        conditions = solution.conditions
        stds = dict(zip(("ax", "ay"), uncalibrated_stds(x, known), strict=True))
        yaw_accel = (x.yaw_rate - u.steady_yaw_rate) / _ONSET_S
        stds["yaw_rate"] = quadrature(known.imu_gain_yaw_rate_std * x.yaw_rate, known.gyro_delay_error * yaw_accel)
        for axis in "xy":
            excess = known[f"excess_innovation_{axis}"] * solution.std(x[f"v{axis}"])
            late = conditions.delay_std * u[f"v{axis}_rate"]
            ringing = self.dt * ca.sqrt((1 - u[f"accel_{axis}_low_share"]) * u[f"accel_{axis}_variance"] / 2)
            stds[f"v{axis}"] = quadrature(excess, known[RADAR_SCATTER] / 2, late, ringing)
        # The window weighs the wheels by their correlated errors, and so misses a quick change in all of them.
        # At a crawl, or where the torques side with them, that is a manoeuvre which the accelerometer has not shown.
        unslipped = ca.fmax(bool(self.car.undriven) * (ca.fabs(x.vx) < CRAWL_MPS), u.against_accelerometer)
        unslipped = ca.fmax(unslipped, self.profile.has_accelerometer * u.no_accel_x)
        stds["vx"] = quadrature(stds["vx"], unslipped * _DEPARTURE_SHARE * u.wheels_departure)
        # With neither, nothing would show braking that began after the last scan, however calm the car has been.
        unseen_s = ca.fmin(conditions.scan_age + self.dt, ca.fmin(u.accel_x_age, u.wheels_age))
        sudden = self.profile.estimator.acceleration_walk * ca.sqrt(ca.fmax(unseen_s, 0) ** 3 / 3)
        stds["vx"] = quadrature(stds["vx"], u.no_accel_x * (u.wheels_age > STALE_S) * sudden)
        turn = conditions.mount_std
        stds["sideslip"] = stds["alpha_r"] = quadrature(turn, stds["vy"] / ca.fmax(ca.fabs(x.vx), _SIDESLIP_FROM_MPS))
        late = quadrature(known.signals_delay_std, known.applied_steering_lead / 2)  # the lead may be the gyro's lag
        steering = quadrature(u.steer_std, late * u.steering_rate) * ramp(ca.fabs(x.vx), 0, 1)
        stds["alpha_f"] = quadrature(stds["sideslip"], steering)
        return stds | {"vx": quadrature(stds["vx"], turn * x.vy), "vy": quadrature(stds["vy"], turn * x.vx)}

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        x = solution.x
        stds = self._unmodelled_stds(solution)
        values = {"vx": x.vx, "vy": x.vy, "yaw_rate": x.yaw_rate, "ax": x.ax - x.gx, "ay": x.ay - x.gy}
        values["sideslip"] = ca.atan2(x.vy, ca.if_else(ca.fabs(x.vx) < _SIDESLIP_FROM_MPS, _SIDESLIP_FROM_MPS, x.vx))
        front, values["alpha_r"] = vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, solution.u.steer)
        if self.profile.has_tire_model:
            values["alpha_f"] = front
        yield from values.items()
        yield from ((f"{name}_std", solution.std(value, stds[name])) for name, value in values.items())
        yield "vx_vy_covariance", solution.covariance_of(x.vx, x.vy)
        if "gx" in x:
            yield from ((name, ca.asin(clip(g / vehicle.G, -1, 1))) for name, g in (("slope", x.gx), ("bank", x.gy)))
