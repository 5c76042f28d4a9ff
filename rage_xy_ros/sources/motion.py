"""The body as a point mass that turns: the paper's dynamics, and gravity in its axes."""

from collections.abc import Iterator
from math import radians

import casadi as ca

from rage_xy_ros.mhe.source import STALE_S, Node, Solution, Step
from rage_xy_ros.mhe.variables import Variable
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, clip, quadrature
from rage_xy_ros.sources.base import CarSource

_SCALE_ERROR_AT_MPS2 = 15.0  # an accelerometer's scale error equals the profile's velocity walk at this load
_YAW_RATE_WALK = 0.5  # rad/s per root second: a quick turn-in
_BLIND_SLIP_WALK = 0.15  # s, times the acceleration's walk: the rear's sideways speed follows its force
_REVERSE_MPS = -0.05  # clear of the noise at rest
_SIDESLIP_FROM_MPS = 1.0  # below it the angle means nothing
_CORRECTION_MEMORY_S = 0.2  # a few scans


class Motion(CarSource):
    def states(self) -> list[Variable]:
        """ax and ay are specific forces; gx and gy are the part of them that is gravity."""
        gravity = self.uses("gravity") and bool(self.profile.imu.accel)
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
        new.velocity_weight = 1 / (self.profile.estimator.velocity_walk * load * self.dt**0.5)
        # Its innovation is how far the other sources have lately moved the speed from where this model carried it.
        new.carried_vx = x.vx + self.dt * vehicle.velocity_rates(x.vx, x.vy, x.ax - x.gx, 0, x.yaw_rate)[0]
        kept = 1 - self.smoothing(_CORRECTION_MEMORY_S)
        new.vx_correction = old.started * (kept * old.vx_correction + x.vx - old.carried_vx)
        expected = node.conditions.speed_std
        node.report("motion", new.vx_correction / ca.fmax(expected, 1e-6), expected > 0, 1)

    def residuals(self, s: Step) -> Iterator[Expr]:
        u, settings = s.u, self.profile.estimator
        ax, ay = s.at("ax") - s.at("gx"), s.at("ay") - s.at("gy")
        rates = vehicle.velocity_rates(s.at("vx"), s.at("vy"), ax, ay, s.at("yaw_rate"))
        for name, rate in zip(("vx", "vy"), rates, strict=True):
            yield (s.rate(name) - rate) * self.dt * u.velocity_weight
        yield s.walk("ax", settings.acceleration_walk)
        yield s.walk("ay", settings.acceleration_walk)
        yield s.walk("yaw_rate", _YAW_RATE_WALK)
        # With no accelerometer to say otherwise, the rear axle's sideways speed changes slowly.
        blind = (u.accel_y_age > STALE_S) * (u.tire_weight_r == 0 if self.profile.has_tire_model else 1)
        slip_walk = _BLIND_SLIP_WALK * settings.acceleration_walk
        yield blind * (s.walk("vy", slip_walk) - self.car.lr_m * s.walk("yaw_rate", slip_walk))
        if settings.rear_slip_std_deg and not self.profile.has_tire_model:
            rear_slip = vehicle.slip_angles(self.car, s.b.vx, s.b.vy, s.b.yaw_rate, 0)[1]
            yield rear_slip / radians(settings.rear_slip_std_deg)

    def outputs(self, solution: Solution) -> dict[str, Expr]:
        x, turn = solution.x, solution.conditions.mount_std
        sideslip = ca.atan2(x.vy, ca.if_else(ca.fabs(x.vx) < _SIDESLIP_FROM_MPS, _SIDESLIP_FROM_MPS, x.vx))
        out = {"vx": x.vx, "vy": x.vy, "yaw_rate": x.yaw_rate, "sideslip": sideslip}
        out |= {"ax": x.ax - x.gx, "ay": x.ay - x.gy}
        # A mount error is common to all of a radar's scans, so the window cannot average it away.
        common = {"vx": turn * x.vy, "vy": turn * x.vx, "sideslip": turn}
        out |= {f"{name}_std": solution.std(value, common.get(name, 0)) for name, value in out.items()}
        out["vx_vy_covariance"] = solution.covariance_of(x.vx, x.vy)
        out["alpha_r"] = vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, 0)[1]
        if "gx" in x:
            out |= {name: ca.asin(clip(g / vehicle.G, -1, 1)) for name, g in (("slope", x.gx), ("bank", x.gy))}
        return out
