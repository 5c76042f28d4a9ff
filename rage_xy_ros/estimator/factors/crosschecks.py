"""What the wheels and the rear tyres say of the velocity, without the IMU. It has no residual in the window.

The protection level watches how these change while the IMU alone carries the estimate.
"""

import casadi as ca

from rage_xy_ros.estimator.factors.base import AXLES, CarFactor
from rage_xy_ros.estimator.factors.wheels import axle_is_live
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.smooth import Expr, clip
from rage_xy_ros.solver.factor import STALE_S, Node, inputs_of

_WHEELS_S, _TIRES_S = 0.012, 0.025  # smooth a toothed ring's noise, and the IMU's vibration
_ROLLING_SLIP, _ROLLING_MPS = 0.12, 0.5  # beyond these, an axle is locked or spins
GRIPPING_RAD = 0.15  # of slip angle, beyond which force no longer tells slip
_SPIN = 0.3  # rad of rear slip, beyond which no wheel keeps up with the road
_LOCKING_MPS2 = 3.0  # from which wheels may lock, even on a wet road
_GRIPPING_SLIP = 0.04  # along the wheel, beyond which that takes the lateral force away
_SETTLING_S = 0.2  # after a slide, until the tyres are back on their curve
_SOFTENING = 0.3  # of a usual tyre towards its peak
# The most by which a car's own motion changes a reading in one step: of acceleration, and of yaw rate times wheelbase.
_JERK_MPS3, _YAW_ACCEL_MPS2 = 400.0, 45.0
_VIBRATION_STDS = 6.0  # four deviations of the difference between two samples


class CrossChecks(CarFactor):
    """`vx_by_AXLE` and `vy_by_tires` are the estimate less the check's value, and count while NAME_valid is 1."""

    takes = inputs_of(
        Imu="accel_x_change accel_y_change gyro_z_change accel_x_usual accel_y_usual gyro_z_usual",
        Loads="fz_r",
        Tires="rolling slope_r lag_r pacejka_r_d",
        Torques="imbalance unexplained_torque engine_cut",
        Wheels="unslipped_innovation_f unslipped_innovation_r",
    )

    def prepare(self, node: Node) -> None:
        x, new, old = node.x, node.new, node.old
        straight = ca.fabs(x.vy - self.car.lr_m * x.yaw_rate) < _ROLLING_MPS + _SPIN * ca.fabs(x.vx)
        new.straight_s = straight * (old.straight_s + self.dt)
        settled = new.straight_s > _SETTLING_S
        for axle in AXLES:
            error, name = -new[f"unslipped_innovation_{axle}"], f"vx_by_{axle}"
            rolls = ca.fabs(error) < _ROLLING_MPS + _ROLLING_SLIP * ca.fabs(x.vx)
            new[f"{name}_valid"] = axle_is_live(self.profile, node, axle) * rolls * settled
            new[name] = self.low_pass(old[name], error, _WHEELS_S, old[f"{name}_valid"])
        undriven = {"front": "r", "rear": "f"}.get(self.car.driven_axle)
        new.undriven_lead = ca.fmax(-new[f"vx_by_{undriven}"], 0) if undriven else 0.0  # which no slip can explain
        # Tyres at their limit, or an engine that is cut, give less force than the torques ask for.
        excused = ca.fmax(new.engine_cut, (new.imbalance > 0) * (new.accel_x < -_LOCKING_MPS2))
        new.torques_contradict = (new.unexplained_torque > 0) * (1 - excused)
        if self.profile.has_tire_model:
            self._rear_tires(node)
        turning = self._jump(node, "gyro_z", _YAW_ACCEL_MPS2 / self.length)
        new.ax_jump = self._jump(node, "accel_x", _JERK_MPS3) + turning * x.vy
        new.ay_jump = self._jump(node, "accel_y", _JERK_MPS3) - turning * x.vx

    def _rear_tires(self, node: Node) -> None:
        """The slip that the force needs. The curve itself would agree with any slip near its peak."""
        x, new, old, car = node.x, node.new, node.old, self.car
        # The velocity integrates the accelerometer's whole reading, while the tyres hold the force's state back.
        yaw_accel = vehicle.yaw_moment(car, x.fy_f, x.fy_r, 0, 0) / car.yaw_inertia_kgm2
        _, ay = vehicle.acceleration_at(self.profile.lever_arm(self.profile.imu), x.ax, x.ay, x.yaw_rate, yaw_accel)
        rest = node.live("accel_y") * (new.accel_y - node.p.bias_ay - ay) * car.mass_kg * car.lf_m / car.wheelbase_m
        grip, slip = (x.fy_r + rest) / new.fz_r, vehicle.slip_angles(car, x.vx, x.vy, x.yaw_rate, 0)[1]
        needed = tire.slip_angle_for(grip / new.slope_r, _SOFTENING, clip((grip / new.pacejka_r_d) ** 2, 0, 1))
        new.lagged_slip_r = tire.relaxed(old.lagged_slip_r, slip, old.vy_by_tires_valid * new.lag_r, self.dt)
        # At a crawl the rear axle does not slip at all.
        error = ca.if_else(x.vx > self.length, (needed - new.lagged_slip_r) * x.vx, x.vy - car.lr_m * x.yaw_rate)
        new.vy_by_tires = self.low_pass(old.vy_by_tires, error, _TIRES_S, old.vy_by_tires_valid)
        slipping = axle_is_live(self.profile, node, "r") * (ca.fabs(new.vx_by_r) > _ROLLING_MPS + _GRIPPING_SLIP * x.vx)
        new.rear_rolling_s = (1 - slipping) * (old.rear_rolling_s + self.dt)
        new.rear_rolls = new.rear_rolling_s > _SETTLING_S
        sliding = ca.fmax(slipping, ca.fabs(slip) > GRIPPING_RAD)
        new.gripping_s = (1 - sliding) * (old.gripping_s + self.dt)
        new.vy_by_tires_valid = new.gripping_s > _SETTLING_S

    def _jump(self, node: Node, name: str, most_rate: float) -> Expr:
        """The reading's change in this step, if neither the car nor its vibration could have made it."""
        change, apart = node.new[f"{name}_change"], node.old[f"{name}_age"] + self.dt - node.new[f"{name}_age"]
        most = most_rate * clip(apart, self.dt, STALE_S) + _VIBRATION_STDS * ca.sqrt(node.new[f"{name}_usual"])
        return (node.samples.counts[name] > 0) * (ca.fabs(change) > most) * change
