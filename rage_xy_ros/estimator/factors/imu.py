"""The accelerometer and the gyros, with their biases. Roll and pitch rates tell how gravity turns."""

from collections.abc import Iterator
from math import hypot, radians
from typing import Any

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import FAULT, CarFactor, upset
from rage_xy_ros.estimator.factors.noise import low_frequency_share, measure_vibration
from rage_xy_ros.estimator.factors.parity import ParityResidual, SignalWindow
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature, ramp
from rage_xy_ros.solver.factor import Hypothesis, Node, SettledStep, Step

# Of an automotive MEMS unit: a bias's prior, and its process noise per root second.
_ACCEL_BIAS_MPS2 = 0.2
_ACCEL_BIAS_NOISE = 0.005
_GYRO_BIAS_RAD_S = 0.005
_GYRO_BIAS_NOISE = 1e-4
_ROAD_BIAS_NOISE = 0.05  # without gravity states, the accelerometer's bias has to follow the road
_TILT_NOISE = 0.008  # m/s2 per root second: what the tilt gyros miss, by their scale and alignment
_TURN_S = 1.5  # for which the error that a turn causes there stays the same
_MODEL_POOR = (0.4, 0.8)  # `log_process_noise`, from where misaligned gyros are allowed for to where in full
_RADARS_POOR = (0.03, 0.07)  # m/s of `radar_scatter`, for the same
# m/s2 times root seconds. Roads are level on average; without tilt rates, only that tells gravity from a bias.
_LEVEL_ROAD = 10.0
_LEVEL_ROAD_UNSEEN = 0.4
_DISPUTE_S = 3.0  # a long corner
_AT_REST_S = 0.1  # in which a tilt is taken from the accelerometer
_LEVELLING_S = (4.0, 40.0)  # in which a slope and a bank are forgotten
_STEEPEST_MPS2 = 7.0  # gravity at 45 degrees
# How far the truth moves within a step, which an innovation holds beside the noise.
_USUAL_JERK_MPS3 = 10.0
_USUAL_YAW_ACCEL_RAD_S2 = 0.25
# What a car does at once, in a shift or a flick: of acceleration; of yaw rate times wheelbase; of either, as a share.
_JOLT_MPS2 = 2.8
_FLICK_MPS = 0.35
_JOLT_SHARE = 0.35
_GROSS = 5.0  # times that, the size of a fault: a flip in a usual corner or stop
_LIKELIER = {"offset": _GROSS, "gain": 1.0}  # so that a wide prior does not make a fault of a jolt's size unlikely
_TILT_STEP_RAD_S = 0.1  # that of a tilt gyro: what it reads on a banking
CORRECTED_S = 0.3  # for which an error of the IMU adds up, before the scans have removed it
SHORT_LIVED: dict[str, Any] = {"memory_s": CORRECTED_S, "oldest_s": 2.0}  # one that lasts shows from a later onset too
_BUMP_S = 0.1  # smooths the vertical axis
_BANK_NOISE = 0.1  # share of the bank that it shows, per root second
_BANK_CHANGE_NOISE = 0.7  # and of its change within `_TURN_S`: a banking changes where the turn does
_BANK_ERROR = 0.5  # share of that bank, times root seconds
_BANK_MPS2 = 2.0  # the gravity that the entry to a banked turn brings
# The errors of the parity residuals. m/s2: a road's slope or bank; heave, and the same per (m/s)^2 over crests.
_ROAD_TILT = 0.6
_HEAVE = 1.5
_CRESTS = 4e-4
_SHARE_OF_AX = 0.08  # the body's pitch lets gravity in
_SHARE_OF_AY = 0.12  # and so does its roll
_LAG_S = 0.03  # of the radars' rates, which weigh a window's middle more than a mean does
_SWING = 0.12  # share of the yaw rate's range in a window, which no line through it follows
_RADARS_TURN = 0.002  # rad by which two radars' directions differ
_RADARS_TURN_RAD_S = 0.02  # the gyro's bias
_TWIST_RAD_M = 0.0015  # how quickly a road tilts: the entry to a steep banking is four times that
_TILT_MPS = 0.3  # a tilt rate times the wheelbase, over bumps
_TILT_SHARE = 0.3  # its share of the yaw rate on a bank


def _lever_arm(profile: Profile) -> list[float]:
    return profile.lever_arm(profile.imu) if profile.estimator.uses("imu_lever_arm") else [0.0, 0.0, 0.0]


def accelerometer_residual(profile: Profile, s: Step) -> tuple[Expr, Expr]:
    """The reading less its prediction from the states, along x and y."""
    u = s.u
    ax = s.at("ax", s.u.accel_x_when)
    ay = s.at("ay", s.u.accel_y_when)
    ax, ay = vehicle.acceleration_at(_lever_arm(profile), ax, ay, s.at("yaw_rate"), s.rate("yaw_rate"))
    return u.accel_x - s.p.bias_ax - ax, u.accel_y - s.p.bias_ay - ay


def uncalibrated_stds(x: Any, known: Any) -> tuple[Expr, Expr]:
    """Of ax and ay, from what is still unknown of the accelerometer's gains and its yaw on the car."""
    of_ax = quadrature(known.imu_gain_ax_std * x.ax, known.imu_yaw_std * x.ay)
    return of_ax, quadrature(known.imu_gain_ay_std * x.ay, known.imu_yaw_std * x.ax)


class Imu(CarFactor):
    def parameters(self) -> Iterator[Variable]:
        accel = self.profile.has_accelerometer
        tilt = accel and self.uses("gravity") and self.profile.imu.follows_gravity
        noise = _ACCEL_BIAS_NOISE if self.uses("gravity") else _ROAD_BIAS_NOISE
        tilted = self.profile.learns_sensors * vehicle.G * radians(self.profile.imu.mount_std_deg)
        for name in ("bias_ax", "bias_ay"):
            yield Variable(name, hypot(_ACCEL_BIAS_MPS2, tilted), process_noise=noise, estimated=accel)
        for axis, estimated in (("yaw", True), ("roll", tilt), ("pitch", tilt)):
            yield Variable(f"bias_{axis}_rate", _GYRO_BIAS_RAD_S, process_noise=_GYRO_BIAS_NOISE, estimated=estimated)

    def prepare(self, node: Node) -> None:
        imu = self.profile.imu
        x = node.x
        p = node.p
        samples = node.samples
        least = {f"accel_{axis}": imu.accel_noise_mps2 for axis in "xy"}
        least |= {f"gyro_{axis}": imu.gyro_noise_rad_s for axis in "xyz"}
        stds = {name: measure_vibration(node, name, std, self.uses("adaptive_noise")) for name, std in least.items()}
        for name in ("accel_x", "accel_y"):
            node.new[f"{name}_low_share"] = low_frequency_share(node, name) if self.uses("adaptive_noise") else 1.0
        # Misaligned tilt gyros read some of the yaw rate. That is allowed for only once the scans have found
        # the process model poor, or are too poor to tell, since a looser gravity costs accuracy in a radar outage.
        node.new.misaligned = misaligned = quadrature(node.learned.imu_roll_std, node.learned.imu_pitch_std)
        poor = ramp(node.learned.log_process_noise_y, *_MODEL_POOR), ramp(node.learned.radar_scatter, *_RADARS_POOR)
        node.new.tilt_error = vehicle.G * x.yaw_rate * misaligned * ca.fmax(*poor)
        node.new.gx_suspect = node.conditions.gx_suspect
        node.new.gy_suspect = node.conditions.gy_suspect
        self._read_the_bank(node)
        self._dispute_gravity(node)
        expected = [("gyro", "gyro_z", x.yaw_rate + p.bias_yaw_rate, _USUAL_YAW_ACCEL_RAD_S2)]
        if self.profile.has_accelerometer:
            ax, ay = vehicle.acceleration_at(_lever_arm(self.profile), x.ax, x.ay, x.yaw_rate, 0)
            expected.append(("accelerometer", "accel_x", ax + p.bias_ax, _USUAL_JERK_MPS3))
            expected.append(("accelerometer", "accel_y", ay + p.bias_ay, _USUAL_JERK_MPS3))
        for source, name, value, rate in expected:
            std = quadrature(stds[name], stds[name], rate * self.dt)  # the prediction is as noisy as the sample
            node.report(source, (node.raw(name) - value) / std, samples.heard(name), samples.counts[name] > 0)

    def _read_the_bank(self, node: Node) -> None:
        """With no tilt gyros, the vertical axis alone shows a banking. A dip in a corner reads the same."""
        new = node.new
        readable = node.live("accel_z") * (not self.profile.imu.follows_gravity)
        new.pressed = self.low_pass(node.old.pressed, node.live("accel_z") * (new.accel_z - vehicle.G), _BUMP_S)
        new.gy_by_load = readable * vehicle.gravity_on_a_bank(vehicle.G + new.pressed, node.x.yaw_rate * node.x.vx)
        new.steady_bank = self.low_pass(node.old.steady_bank, new.gy_by_load, _TURN_S)

    def _dispute_gravity(self, node: Node) -> None:
        """How far a suspect accelerometer has lately moved gravity from the gyros' path. That may be its own error."""
        x = node.x
        new = node.new
        old = node.old
        p = node.p
        rates = (new.gyro_x - p.bias_roll_rate, new.gyro_y - p.bias_pitch_rate, x.yaw_rate)
        new.next_gy = x.gy + self.dt * vehicle.gravity_rates(x.gx, x.gy, *rates)[1]
        moved = node.live("gyro_x", "gyro_y") * ("bias_roll_rate" in p) * old.started * (x.gy - old.next_gy)
        suspect = ca.fmax(new.gy_suspect, 1 - node.conditions.radars_confirm)
        new.disputed_gy = self.low_pass(old.disputed_gy, 0, _DISPUTE_S) + suspect * moved

    def residuals(self, s: Step) -> Iterator[Expr]:
        yield (s.at("yaw_rate", s.u.gyro_z_when) + s.p.bias_yaw_rate - s.u.gyro_z) * s.u.gyro_z_weight
        if self.profile.has_accelerometer:
            along, across = accelerometer_residual(self.profile, s)
            yield from (along * s.u.accel_x_weight, across * s.u.accel_y_weight)
        if "gx" in s.b:
            yield from self._gravity(s)

    def hypotheses(self, s: Step) -> Iterator[Hypothesis]:
        """A twin has the velocity follow the reading: the car did that, though no model of it foresaw so."""
        b = s.b
        jolt = _JOLT_MPS2
        axes = {"gyro_z": (_FLICK_MPS / self.length, b.yaw_rate, (b.vy, -b.vx))}
        if self.profile.has_accelerometer:
            axes |= {"accel_x": (jolt, b.ax, (1, 0)), "accel_y": (jolt, b.ay, (0, 1))}
        for name, (step, reading, (along, across)) in axes.items():
            for shape, usual, size in (("offset", step, _GROSS * step), ("gain", _JOLT_SHARE * reading, reading)):
                twin = {name: usual, "vx_rate_error": along * usual, "vy_rate_error": across * usual}
                yield Hypothesis(name, shape, _LIKELIER[shape] * FAULT, {name: size}, twin=twin, **SHORT_LIVED)
        if self.profile.has_accelerometer and "bias_roll_rate" not in s.p:
            # A banking comes far quicker than gravity's process noise allows, so its error is not covered.
            yield upset("road", "bank", inputs={"vy_rate_error": _BANK_MPS2}, rise_s=_TURN_S)._replace(harmful=1.0)
            yield upset("road", "slope", inputs={"vx_rate_error": _ROAD_TILT}, rise_s=_TURN_S)
        for name in ("gyro_x", "gyro_y") if "bias_roll_rate" in s.p else ():
            yield upset(name, "mount", inputs={name: s.u.misaligned * b.yaw_rate})
            yield Hypothesis(name, "offset", FAULT, {name: _TILT_STEP_RAD_S})
            yield Hypothesis(name, "gain", FAULT, {name: s.u[name]})

    def _gravity(self, s: Step) -> Iterator[Expr]:
        u = s.u
        p = s.p
        tilt_rates = self.profile.imu.follows_gravity
        measured = s.live("gyro_x", "gyro_y") if tilt_rates else 0
        roll_rate = u.gyro_x - p.bias_roll_rate
        pitch_rate = u.gyro_y - p.bias_pitch_rate
        rates = vehicle.gravity_rates(s.at("gx"), s.at("gy"), roll_rate, pitch_rate, s.at("yaw_rate"))
        for name, rate, gyro in zip(("gx", "gy"), rates, ("gyro_y", "gyro_x"), strict=True):
            of_gyros = _TILT_NOISE**2 + vehicle.G**2 * u[f"{gyro}_variance"] * self.dt / 2 + _TURN_S * u.tilt_error**2
            noise = blend(vehicle.ROAD_TILT_NOISE, ca.sqrt(of_gyros), measured * (1 - u[f"{name}_suspect"]))
            bank, steady = (u.gy_by_load, u.steady_bank) if name == "gy" else (0, 0)
            of_bank = quadrature(_BANK_NOISE * bank, _BANK_CHANGE_NOISE * (bank - steady))
            yield (s.rate(name) - measured * rate) * self.dt**0.5 / quadrature(noise, of_bank)
            level = _LEVEL_ROAD if tilt_rates else quadrature(_LEVEL_ROAD_UNSEEN, _BANK_ERROR * bank)
            yield (s.b[name] - bank) * self.dt**0.5 / level

    def adapt(self, s: SettledStep) -> None:
        """Gravity by the gyros alone, so that a faulty accelerometer cannot pass for a bank.

        Pulling the slope to zero damps it. In a turn the bank then settles where it explains the pitch rate.
        """
        gx = s.learned.gx_by_gyros
        gy = s.learned.gy_by_gyros
        u = s.u
        measured = s.live("gyro_x", "gyro_y", "gyro_z") if self.profile.imu.follows_gravity else 0
        rates = vehicle.gravity_rates(gx, gy, u.gyro_x - s.p.bias_roll_rate, u.gyro_y - s.p.bias_pitch_rate, u.gyro_z)
        # At rest the accelerometer gives the tilt, as far as its vertical axis bears that out.
        most = ca.sqrt(ca.fmax(vehicle.G**2 - (u.accel_z - _ACCEL_BIAS_MPS2) ** 2, 0))
        at_rest = s.conditions.radars_at_rest * s.live("accel_x", "accel_y", "accel_z") * self.dt / _AT_REST_S
        for name, value, rate, seconds in zip(("gx", "gy"), (gx, gy), rates, _LEVELLING_S, strict=True):
            value = blend(value, clip(u[f"accel_{name[1]}"], -most, most), at_rest)
            moved = clip(value + measured * rate * self.dt, -_STEEPEST_MPS2, _STEEPEST_MPS2)
            s.updated[f"{name}_by_gyros"] = self.low_pass(moved, 0, seconds)

    def parity_residuals(self, w: SignalWindow) -> Iterator[ParityResidual]:
        m = w.mean
        radar = w.radar
        yaw_accel = w.rate.gyro_z
        late = quadrature(_LAG_S, w.conditions.delay_std)
        std = quadrature(_RADARS_TURN_RAD_S, _RADARS_TURN * w.speed / self.length, _SHARE_OF_AX * radar.yaw_rate)
        std = quadrature(std, radar.yaw_rate_std, late * yaw_accel)
        yield ParityResidual(("gyro_z",), m.gyro_z - radar.yaw_rate, std, std, radar.known)
        for name in ("gyro_x", "gyro_y") if self.profile.imu.tilt_rates else ():
            std = quadrature(_TILT_MPS / self.length, _TILT_SHARE * w.abs_yaw_rate, _TWIST_RAD_M * w.speed)
            yield ParityResidual((name,), m[name], std, std)
        if self.profile.imu.accel:
            std = quadrature(_HEAVE, _CRESTS * w.speed**2)
            yield ParityResidual(("accel_z",), m.accel_z - vehicle.G, std, quadrature(std, 2 * _SHARE_OF_AY * w.abs_ay))
        if not w.has_accelerometer:
            return
        x, y, _ = self.profile.lever_arm(self.profile.imu)
        residual = m.accel_x - m.radar_acceleration + m.gyro_z * w.vy_at(x) + (y - radar.y) * yaw_accel
        std = quadrature(_ROAD_TILT, _SHARE_OF_AX * w.rough_ax, radar.vx_rate_std, late * w.rate.accel_x)
        std = quadrature(std, w.abs_yaw_rate * radar.vy_std, w.learned.imu_yaw_std * w.abs_ay)
        yield ParityResidual(("accel_x",), residual, std, std, radar.known)
        residual = m.accel_y - radar.vy_rate - m.gyro_z * m.radar_speed - (x - radar.x) * yaw_accel
        std = quadrature(_ROAD_TILT, _SHARE_OF_AY * w.abs_ay, radar.vy_rate_std, late * w.rate.accel_y)
        std = quadrature(std, w.speed * quadrature(_LAG_S * yaw_accel, _SWING * w.spread.gyro_z))
        yield ParityResidual(("accel_y",), residual, *w.on_a_bank(std, std, 1), radar.known)
