"""The body as a point mass that turns: the paper's dynamics, and gravity in its axes."""

from collections.abc import Iterable, Iterator
from math import radians

import casadi as ca

from rage_xy_ros.core.samples import WHEEL_SPEEDS
from rage_xy_ros.estimator.factors.base import CarSource
from rage_xy_ros.estimator.factors.imu import shaking, unlearned
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature
from rage_xy_ros.solver.factor import STALE_S, Node, Solution, Step
from rage_xy_ros.solver.variables import Variable

_SCALE_ERROR_AT_MPS2 = 15.0  # an accelerometer's scale error equals the profile's velocity walk at this load
_UNLEARNED_S = 0.3  # for which an error of its gain or mount adds up before the scans have removed it
_YAW_WALK_MPS = 1.5  # per root second, of yaw rate times wheelbase: a quick turn-in
_BLIND_SLIP_WALK = 0.15  # s, times the acceleration's walk: the rear's sideways speed follows its force
_ONSET_S = 0.1  # in which braking or a slide builds up
_GRIPPING = 0.06  # rad of rear slip, within which it follows the force
_REVERSE_MPS = -0.05  # clear of the noise at rest
_SIDESLIP_FROM_MPS = 1.0  # below it the angle means nothing
_CORRECTION_MEMORY_S = 0.2  # a few scans


class Motion(CarSource):
    def states(self) -> list[Variable]:
        """ax and ay are specific forces; gx and gy are the part of them that is gravity."""
        gravity = self.uses("gravity") and self.profile.has_accelerometer
        return [
            Variable("vx", std=2.0, reach=1.0, rate="ax"),  # m/s; it starts from the radars or the wheels
            Variable("vy", std=2.0, reach=0.2),
            Variable("yaw_rate", std=1.0, reach=0.1),  # rad/s
            Variable("ax", std=20.0),  # m/s2; it may start under full braking
            Variable("ay", std=20.0),
            Variable("gx", std=0.4, estimated=gravity),  # m/s2: a road tilts by a few degrees
            Variable("gy", std=0.4, estimated=gravity),
        ]

    def prepare(self, node: Node) -> None:
        x, new, old = node.x, node.new, node.old
        new.direction = ca.if_else(x.vx < _REVERSE_MPS, -1, 1)
        load = quadrature(1, x.ax / _SCALE_ERROR_AT_MPS2, x.ay / _SCALE_ERROR_AT_MPS2)
        settings, felt = self.profile.estimator, self.profile.has_accelerometer
        along, across = unlearned(x, node.learned)
        errors = (along, quadrature(across, node.learned.imu_gain_yaw_rate_std * x.yaw_rate * x.vx))
        for axis, error in zip("xy", errors, strict=True):
            # Whichever walk carries the velocity from scan to scan is scaled by how well that has gone.
            earned = ca.exp(node.learned[f"walk_scale_{axis}"])
            walk = settings.velocity_walk * load * (earned if felt else 1)
            new[f"v{axis}_walk"] = ca.fmax(walk, felt * error * _UNLEARNED_S**0.5)
            new[f"a{axis}_walk"] = settings.acceleration_walk * (1 if felt else earned)
        # Without an accelerometer, the walks must widen as soon as the gyro or the wheels show that something happens.
        new.steady_yaw_rate = blend(
            old.steady_yaw_rate, x.yaw_rate, ca.if_else(old.started, self.smoothing(_ONSET_S), 1)
        )
        turning_in = ca.fabs((x.yaw_rate - new.steady_yaw_rate) * quadrature(x.vx, x.vy))  # m/s2
        sliding = ca.fmax(ca.fabs(x.vy - self.car.lr_m * x.yaw_rate) - _GRIPPING * ca.fabs(x.vx), 0)  # m/s
        if not felt:
            new.ay_walk = quadrature(new.ay_walk, turning_in / _ONSET_S**0.5, sliding / _ONSET_S**1.5)
            new.ax_walk = quadrature(new.ax_walk, (old.wheel_surprise + sliding) / _ONSET_S**1.5)
        new.slip_walk = quadrature(_BLIND_SLIP_WALK * new.ay_walk, turning_in * _ONSET_S**0.5, sliding / _ONSET_S**0.5)
        rates = vehicle.velocity_rates(x.vx, x.vy, x.ax - x.gx, x.ay - x.gy, x.yaw_rate)
        for name, rate in zip(("vx_pace", "vy_pace"), rates, strict=True):
            new[name] = blend(old[name], rate, ca.if_else(old.started, self.smoothing(_ONSET_S), 1))
        # Its innovation is how far the other sources have lately moved the speed from where this model carried it.
        new.carried_vx = x.vx + self.dt * rates[0]
        kept = 1 - self.smoothing(_CORRECTION_MEMORY_S)
        new.vx_correction = old.started * (kept * old.vx_correction + x.vx - old.carried_vx)
        expected = node.conditions.speed_std
        node.report("motion", new.vx_correction / ca.fmax(expected, 1e-6), expected > 0, 1)

    def residuals(self, s: Step) -> Iterator[Expr]:
        u, settings = s.u, self.profile.estimator
        ax, ay = s.at("ax") - s.at("gx"), s.at("ay") - s.at("gy")
        rates = vehicle.velocity_rates(s.at("vx"), s.at("vy"), ax, ay, s.at("yaw_rate"))
        # The velocity takes the accelerometer's whole reading. What the states smooth away is partly real motion, and
        # a model of the forces that bends them must not move the velocity by that. Only a drivetrain that fits may.
        shares = {"x": u.drivetrain_doubt if self.profile.has_rear_forces else 1, "y": 1}
        for axis, rate, beyond in zip("xy", rates, shaking(self.profile, s), strict=True):
            weight = u[f"accel_{axis}_weight"]
            whole = shares[axis] * (weight > 0) * self.uses("earned_weights")
            walk = quadrature(u[f"v{axis}_walk"], whole * self.dt**0.5 / ca.fmax(weight, 1e-6))
            yield (s.rate(f"v{axis}") - rate - whole * beyond) * self.dt**0.5 / walk
        yield s.walk("ax", u.ax_walk)
        yield s.walk("ay", u.ay_walk)
        yield s.walk("yaw_rate", _YAW_WALK_MPS / self.length)
        # With no accelerometer to say otherwise, the rear axle's sideways speed changes slowly.
        blind = u.accel_y_age > STALE_S
        yield blind * (s.walk("vy", u.slip_walk) - self.car.lr_m * s.walk("yaw_rate", u.slip_walk))
        if settings.rear_slip_std_deg and not self.profile.has_tire_model:
            rear_slip = vehicle.slip_angles(self.car, s.b.vx, s.b.vy, s.b.yaw_rate, 0)[1]
            yield rear_slip / radians(settings.rear_slip_std_deg)

    def outputs(self, solution: Solution) -> Iterable[tuple[str, Expr]]:
        x, turn = solution.x, solution.conditions.mount_std
        sideslip = ca.atan2(x.vy, ca.if_else(ca.fabs(x.vx) < _SIDESLIP_FROM_MPS, _SIDESLIP_FROM_MPS, x.vx))
        out = {"vx": x.vx, "vy": x.vy, "yaw_rate": x.yaw_rate, "sideslip": sideslip}
        out |= {"ax": x.ax - x.gx, "ay": x.ay - x.gy}
        # A mount error is common to all of a radar's scans, so the window cannot average it away.
        # So is an error of their delay.
        late, rates = solution.conditions.delay_std, (solution.u.vx_pace, solution.u.vy_pace)
        common = {"vx": quadrature(turn * x.vy, late * rates[0]), "vy": quadrature(turn * x.vx, late * rates[1])}
        common["sideslip"] = quadrature(turn, late * rates[1] / ca.fmax(ca.fabs(x.vx), _SIDESLIP_FROM_MPS))
        common |= dict(zip(("ax", "ay"), unlearned(x, solution.learned), strict=True))
        common["yaw_rate"] = solution.learned.imu_gain_yaw_rate_std * x.yaw_rate
        # Nor does the covariance know of errors that the scans keep finding beyond it, or of the half of
        # the radars' disagreement that they may be taken to share.
        more = {name: solution.learned[f"excess_{name[-1]}"] * solution.std(x[name]) for name in ("vx", "vy")}
        more = {name: quadrature(std, solution.learned[f"radar_scatter_{name[-1]}"] / 2) for name, std in more.items()}
        if not (self.profile.has_accelerometer or self.profile.maps(*WHEEL_SPEEDS)):
            # However calm the car has been, nothing would show braking that began after the last scan.
            sudden = self.profile.estimator.acceleration_walk * ca.sqrt(
                (solution.conditions.scan_age + self.dt) ** 3 / 3
            )
            more["vx"] = quadrature(more["vx"], sudden)
        more["sideslip"] = more["vy"] / ca.fmax(ca.fabs(x.vx), _SIDESLIP_FROM_MPS)
        out |= {
            f"{name}_std": solution.std(value, common.get(name, 0), more.get(name, 0)) for name, value in out.items()
        }
        out["sideslip_beside"] = quadrature(common["sideslip"], more["sideslip"])
        out["vx_vy_covariance"] = solution.covariance_of(x.vx, x.vy)
        out["alpha_r"] = vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, 0)[1]
        out["alpha_r_std"] = solution.std(out["alpha_r"], out["sideslip_beside"])
        if "gx" in x:
            out |= {name: ca.asin(clip(g / vehicle.G, -1, 1)) for name, g in (("slope", x.gx), ("bank", x.gy))}
        return out.items()
