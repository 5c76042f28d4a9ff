"""A receiver's course is the car's heading, plus the direction in which its antenna travels on the car.

The gyro carries the heading, so the course shows each change of the sideslip. Its level comes from the accelerations,
from the tyres, which hardly slip on a straight, or from a radar.
"""

from collections.abc import Iterator
from math import hypot, pi, radians

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import CRAWL_MPS
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import FAULT, RARE, CarFactor
from rage_xy_ros.estimator.factors.motion import letting_go
from rage_xy_ros.models.radar import radar_velocity
from rage_xy_ros.models.smooth import Expr, clip, quadrature, ramp
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.factor import Hypothesis, Node, Step

_HEADING_NOISE = 3e-4  # rad per root second: what the gyro's own model leaves out
_TILT_SHARE = 0.3  # per root second, of the turning that the car's tilt hides from the yaw gyro
_LOST_S = (1.0, 1.5)  # without a course that fits, after which the heading is let go
_LOST_NOISE = 0.3  # how quickly
_SOONER = 5.0  # the heading is let go so many times more quickly than vy is, so that it takes nearly all of a misfit
_GAIN_NOISE = 1e-4  # per root second
_DELAY_NOISE = 5e-4  # s per root second
_CALIBRATION_S = 5.0  # for which the calibration's delay counts as one measurement
_ROLL_RATE = 0.05  # rad/s that sway a high antenna unseen, without tilt gyros
_STEEPEST = 0.7  # the sine of a road's tilt
_JUMP_RAD = radians(0.9)  # a reflected signal
_RISE_S = 2.0  # in which a drift reaches that


def channels(profile: Profile) -> tuple[str, ...]:
    """The window's, for each receiver: the course, within half a turn of the predicted one; and its deviation."""
    return tuple(f"{kind}_{name}" for name in profile.receivers for kind in ("course", "course_std"))


def delays(profile: Profile) -> tuple[str, ...]:
    """What the calibration supplies. A course is placed at its stamp less that delay."""
    return tuple(f"{profile.source(name)}_delay{end}" for name in profile.receivers for end in ("", "_std"))


class Course(CarFactor):
    def states(self) -> list[Variable]:
        return [Variable("heading", pi, rate="yaw_rate")]

    def parameters(self) -> Iterator[Variable]:
        """Each is far better seen here than by the calibration: a per cent of a right angle is a degree of slip."""
        yield Variable(
            "turning_gain", self.profile.imu.gain_std, 1.0, _GAIN_NOISE, estimated=self.profile.imu.gain_std > 0
        )
        for name in self.profile.receivers:
            stds = self.profile.velocities[name].delay_std_s, self.profile.imu.gyro_delay_std_s
            std = hypot(*stds) * self.profile.learns_sensors
            yield Variable(f"course_delay_{name}", std, process_noise=_DELAY_NOISE, estimated=std > 0)

    def prepare(self, node: Node) -> None:
        x = node.x
        new = node.new
        names = self.profile.receivers
        tilting = node.live("gyro_x", "gyro_y") * self.profile.imu.tilt_rates
        new.sway_roll = tilting * new.gyro_x
        new.sway_pitch = tilting * new.gyro_y
        # On a bank, the car turns about the vertical and not about its own z.
        slope, bank = (clip(g / G, -_STEEPEST, _STEEPEST) for g in (x.gx, x.gy))
        upright = ca.sqrt(1 - slope**2 - bank**2)
        by_gyros = (new.sway_pitch * bank + x.yaw_rate * upright) / (1 - slope**2)
        new.hidden_turning = ca.if_else(tilting, by_gyros, x.yaw_rate / upright) - x.yaw_rate
        new.course_rate = (x.ay - x.gy - (x.ax - x.gx) * x.vy / ca.fmax(x.vx, CRAWL_MPS)) / ca.fmax(x.vx, CRAWL_MPS)
        age = ca.mmin(ca.vertcat(*(new[f"course_{name}_age"] for name in names)))
        lost = _LOST_NOISE * ramp(age, *_LOST_S) * (x.vx > CRAWL_MPS)
        # Where the course and the IMU fall out, either may be faulty. The heading gives way, and the tyres hold vy.
        apart = ca.fmax(node.conditions.imu_error_y, node.conditions.course_error)
        disputed = _SOONER * letting_go(apart) / ca.fmax(x.vx, CRAWL_MPS)
        new.heading_noise = quadrature(_HEADING_NOISE, _TILT_SHARE * new.hidden_turning * self.dt**0.5, lost, disputed)
        for name in names:
            height = self.profile.lever_arm(self.profile.velocities[name])[2]
            swaying = (1 - tilting) * _ROLL_RATE * height / ca.fmax(x.vx, CRAWL_MPS)
            std = ca.fmax(quadrature(new[f"course_std_{name}"], swaying), _HEADING_NOISE)
            new[f"course_weight_{name}"] = (node.samples.counts[f"course_{name}"] > 0) / std
            new[f"course_when_{name}"] = node.samples.when(f"course_{name}")
            # The calibration's is against the accelerometer, and the one that matters here is against the gyro.
            known = node.learned
            delay = f"{self.profile.source(name)}_delay"
            new[f"placed_delay_{name}"] = known[delay]
            new[f"placed_delay_std_{name}"] = quadrature(known[f"{delay}_std"], known.gyro_delay_error, _DELAY_NOISE)

    def residuals(self, s: Step) -> Iterator[Expr]:
        u = s.u
        turning = s.p.turning_gain * s.at("yaw_rate") + u.hidden_turning
        yield (s.rate("heading") - turning) * self.dt**0.5 / u.heading_noise
        for name in self.profile.receivers:
            when = u[f"course_when_{name}"]
            arm = ca.DM(self.profile.lever_arm(self.profile.velocities[name]))
            rates = ca.vertcat(u.sway_roll, u.sway_pitch, s.at("yaw_rate", when))
            travel = radar_velocity(arm, ca.vertcat(s.at("vx", when), s.at("vy", when)), rates)
            predicted = s.at("heading", when) + ca.atan(travel[1] / ca.fmax(travel[0], CRAWL_MPS / 2))
            if f"course_delay_{name}" in s.p:
                late = s.p[f"course_delay_{name}"] - u[f"placed_delay_{name}"]
                predicted -= late * u.course_rate
                yield late * (self.dt / _CALIBRATION_S) ** 0.5 / u[f"placed_delay_std_{name}"]
            yield (u[f"course_{name}"] - predicted) * u[f"course_weight_{name}"]

    def hypotheses(self, s: Step) -> Iterator[Hypothesis]:
        for name in self.profile.receivers:
            source = self.profile.source(name)
            moved = {f"course_{name}": _JUMP_RAD}
            yield Hypothesis(source, "course", FAULT, moved)
            yield Hypothesis(source, "course's drift", RARE, moved, rise_s=_RISE_S)
