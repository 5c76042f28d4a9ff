"""The accelerometer and the gyros, with their biases. Roll and pitch rates tell how gravity turns."""

from collections.abc import Iterator
from math import hypot, radians
from typing import Any

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.factors.base import CarSource
from rage_xy_ros.estimator.factors.relation import Relation, Stretch
from rage_xy_ros.estimator.factors.vibration import measure_noise
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, quadrature, ramp
from rage_xy_ros.solver.factor import Node, Step
from rage_xy_ros.solver.variables import Variable

# Of an automotive MEMS unit. Walks are per root second.
_ACCEL_BIAS_MPS2, _ACCEL_BIAS_WALK = 0.2, 0.005
_GYRO_BIAS_RAD_S, _GYRO_BIAS_WALK = 0.005, 1e-4
_ROAD_BIAS_WALK = 0.05  # m/s2; without gravity states, the bias has to follow the road
_TILT_WALK = 0.008  # m/s2: what the tilt gyros miss, by their scale and alignment
_TURN_S = 1.5  # for which the error that a turn causes there stays the same
_WANTING = (0.4, 0.8)  # the logarithm of the velocity's earned walk, from where that starts to where it is in full
_UNSEEN_TILT_WALK = 0.25  # m/s2: how fast a road tilts, where no gyro shows it
# m/s2 times root seconds. Roads are level on average; without tilt rates, only that tells gravity from a bias.
_LEVEL_ROAD, _LEVEL_ROAD_UNSEEN = 10.0, 0.4
# How far the truth moves within a step, which an innovation holds beside the noise.
_USUAL_JERK_MPS3, _USUAL_YAW_ACCEL_RAD_S2 = 10.0, 0.25
# The errors of the relations. m/s2: a road's slope or bank; heave, and the same per (m/s)^2 over crests.
_ROAD_TILT, _HEAVE, _CRESTS = 0.6, 1.5, 4e-4
_SHARE_ALONG, _SHARE_ACROSS = 0.08, 0.12  # pitch and roll let gravity in, and so does a banked corner
_LAG_S = 0.03  # of the radars' rates, which weigh a stretch's middle more than a mean does
_SWING = 0.12  # share of the yaw rate's range in a stretch, which no line through it follows
_RADARS_TURN, _RADARS_TURN_RAD_S = 0.002, 0.02  # rad by which two radars' directions differ; the gyro's bias
_TILT_MPS, _TILT_SHARE = 0.3, 0.3  # a tilt rate times the wheelbase, over bumps; its share of the yaw rate on a bank


def _arm(profile: Profile) -> list[float]:
    return profile.lever_arm(profile.imu) if profile.estimator.uses("imu_lever_arm") else [0.0, 0.0, 0.0]


def shaking(profile: Profile, s: Step) -> tuple[Expr, Expr]:
    """What the accelerometer reads beyond the states, along x and y."""
    u, ax, ay = s.u, s.at("ax", s.u.accel_x_when), s.at("ay", s.u.accel_y_when)
    ax, ay = vehicle.acceleration_at(_arm(profile), ax, ay, s.at("yaw_rate"), s.rate("yaw_rate"))
    return u.accel_x - s.p.bias_ax - ax, u.accel_y - s.p.bias_ay - ay


def unlearned(x: Any, learned: Any) -> tuple[Expr, Expr]:
    """The deviations along x and y that the accelerometer's gains and its yaw on the car still leave."""
    turn = learned.imu_yaw_std
    return quadrature(learned.imu_gain_ax_std * x.ax, turn * x.ay), quadrature(
        learned.imu_gain_ay_std * x.ay, turn * x.ax
    )


class Imu(CarSource):
    def parameters(self) -> list[Variable]:
        accel = self.profile.has_accelerometer
        tilt = accel and self.uses("gravity") and self.profile.imu.follows_gravity
        walk = _ACCEL_BIAS_WALK if self.uses("gravity") else _ROAD_BIAS_WALK
        tilted = self.profile.learns_sensors * vehicle.G * radians(self.profile.imu.mount_std_deg)
        return [
            Variable("bias_ax", hypot(_ACCEL_BIAS_MPS2, tilted), walk=walk, estimated=accel),
            Variable("bias_ay", hypot(_ACCEL_BIAS_MPS2, tilted), walk=walk, estimated=accel),
            Variable("bias_yaw_rate", _GYRO_BIAS_RAD_S, walk=_GYRO_BIAS_WALK),
            Variable("bias_roll_rate", _GYRO_BIAS_RAD_S, walk=_GYRO_BIAS_WALK, estimated=tilt),
            Variable("bias_pitch_rate", _GYRO_BIAS_RAD_S, walk=_GYRO_BIAS_WALK, estimated=tilt),
        ]

    def prepare(self, node: Node) -> None:
        imu, x, p, adaptive = self.profile.imu, node.x, node.p, self.uses("adaptive_noise")
        noises = {name: measure_noise(node, name, imu.accel_noise_mps2, adaptive) for name in ("accel_x", "accel_y")}
        noises |= {
            f"gyro_{axis}": measure_noise(node, f"gyro_{axis}", imu.gyro_noise_rad_s, adaptive) for axis in "xyz"
        }
        # Tilt gyros that are askew on the car feel some of the yaw rate. That is allowed for once the scans
        # have found the motion model wanting, since a looser gravity costs accuracy in a blackout.
        askew = quadrature(node.learned.imu_roll_std, node.learned.imu_pitch_std)
        node.new.askew = vehicle.G * x.yaw_rate * askew * ramp(node.learned.walk_scale_y, *_WANTING)
        expected = [("gyro", "gyro_z", x.yaw_rate + p.bias_yaw_rate, _USUAL_YAW_ACCEL_RAD_S2)]
        if self.profile.has_accelerometer:
            ax, ay = vehicle.acceleration_at(_arm(self.profile), x.ax, x.ay, x.yaw_rate, 0)
            expected.append(("accelerometer", "accel_x", ax + p.bias_ax, _USUAL_JERK_MPS3))
            expected.append(("accelerometer", "accel_y", ay + p.bias_ay, _USUAL_JERK_MPS3))
        for source, name, value, rate in expected:
            std = quadrature(noises[name], noises[name], rate * self.dt)  # the prediction is as noisy as the sample
            node.report(source, (node.raw(name) - value) / std, node.heard(name), node.counts[name] > 0)

    def residuals(self, s: Step) -> Iterator[Expr]:
        u, p = s.u, s.p
        yield (s.at("yaw_rate", u.gyro_z_when) + p.bias_yaw_rate - u.gyro_z) * u.gyro_z_weight
        if self.profile.has_accelerometer:
            yield from (
                error * u[f"accel_{axis}_weight"] for axis, error in zip("xy", shaking(self.profile, s), strict=True)
            )
        if "gx" in s.b:
            yield from self.gravity(s)

    def gravity(self, s: Step) -> Iterator[Expr]:
        u, p, tilt_rates = s.u, s.p, self.profile.imu.follows_gravity
        measured = s.live("gyro_x", "gyro_y") if tilt_rates else 0
        roll_rate, pitch_rate = u.gyro_x - p.bias_roll_rate, u.gyro_y - p.bias_pitch_rate
        rates = vehicle.gravity_rates(s.at("gx"), s.at("gy"), roll_rate, pitch_rate, s.at("yaw_rate"))
        for name, rate, gyro in zip(("gx", "gy"), rates, ("gyro_y", "gyro_x"), strict=True):
            gyro_walk = vehicle.G**2 * u[f"{gyro}_variance"] * self.dt / 2
            walk = ca.sqrt(blend(_UNSEEN_TILT_WALK**2, _TILT_WALK**2 + gyro_walk + _TURN_S * u.askew**2, measured))
            yield (s.rate(name) - measured * rate) * self.dt**0.5 / walk
            yield s.b[name] * self.dt**0.5 / (_LEVEL_ROAD if tilt_rates else _LEVEL_ROAD_UNSEEN)

    def relations(self, s: Stretch) -> Iterator[Relation]:
        m, radar, turning, late = s.mean, s.radar, s.rate.gyro_z, quadrature(_LAG_S, s.conditions.delay_std)
        yaw_rate = s.turning
        std = quadrature(_RADARS_TURN_RAD_S, _RADARS_TURN * s.speed / self.length, _SHARE_ALONG * radar.yaw_rate)
        std = quadrature(std, radar.yaw_rate_std, late * turning)
        yield Relation(("gyro_z",), m.gyro_z - radar.yaw_rate, std, std, radar.known)
        for name in ("gyro_x", "gyro_y") if self.profile.imu.tilt_rates else ():
            std = quadrature(_TILT_MPS / self.length, _TILT_SHARE * yaw_rate)
            yield Relation((name,), m[name], std, std)
        if self.profile.imu.accel:
            std = quadrature(_HEAVE, _CRESTS * s.speed**2)
            yield Relation(("accel_z",), m.accel_z - vehicle.G, std, quadrature(std, 2 * _SHARE_ACROSS * s.across))
        if not s.felt:
            return
        x, y, _ = self.profile.lever_arm(self.profile.imu)
        ahead, aside = x - radar.x, y - radar.y
        misfit = m.accel_x - m.radar_acceleration + m.gyro_z * s.sideways_at(x) + aside * turning
        std = quadrature(_ROAD_TILT, _SHARE_ALONG * s.along, radar.acceleration_std, late * s.rate.accel_x)
        std = quadrature(std, yaw_rate * radar.sideways_std, s.learned.imu_yaw_std * s.across)
        yield Relation(("accel_x",), misfit, std, std, radar.known)
        misfit = m.accel_y - radar.sideways_rate - m.gyro_z * m.radar_speed - ahead * turning
        std = quadrature(_ROAD_TILT, _SHARE_ACROSS * s.across, radar.sideways_rate_std, late * s.rate.accel_y)
        std = quadrature(std, s.speed * quadrature(_LAG_S * turning, _SWING * s.spread.gyro_z))
        yield Relation(("accel_y", "gyro_z"), misfit, std, std, radar.known)
