"""The messages between the nodes, and the standard outputs."""

from array import array
from typing import Any

import numpy as np
from geometry_msgs.msg import AccelWithCovarianceStamped, TwistWithCovarianceStamped

from rage_xy_ros.estimate import Estimate, Status
from rage_xy_ros.msg import RadarFit, VehicleInput
from rage_xy_ros.samples import Frame, Motion, ScanFit
from rage_xy_ros.wire import BODY_FRAME, get_stamp, set_stamp

_UNKNOWN = 1e6  # the variance of an axis that is not estimated
_DOUBT = 0.5**2  # added to a degraded estimate's variances: these messages have no status


def fill_frame(message: VehicleInput, frame: Frame) -> Any:
    # rclpy takes an array.array as it is, but checks an ndarray element by element.
    message.signals = array("B", frame.signals.tobytes())
    message.stamps_ns = array("q", frame.stamps_ns.tobytes())
    message.values = array("d", frame.values.tobytes())
    message.imu_stamp_ns = frame.imu_ns
    message.sequence = (message.sequence + 1) % 2**32
    return set_stamp(message, frame.stamp_ns)


def read_frame(message: VehicleInput) -> Frame:
    signals, stamps = np.frombuffer(message.signals, np.uint8), np.frombuffer(message.stamps_ns, np.int64)
    return Frame(get_stamp(message), signals, stamps, np.frombuffer(message.values), message.imu_stamp_ns)


def fill_fit(message: RadarFit, fit: ScanFit) -> Any:
    message.radar, message.points = fit.radar, fit.points
    message.inliers = array("I", [motion.inliers for motion in fit.motions])
    message.velocities = array("d", b"".join(motion.velocity.tobytes() for motion in fit.motions))
    message.covariances = array("d", b"".join(motion.covariance.tobytes() for motion in fit.motions))
    return set_stamp(message, fit.stamp_ns)


def read_fit(message: RadarFit) -> ScanFit:
    velocities = np.frombuffer(message.velocities).reshape(-1, 3)
    covariances = np.frombuffer(message.covariances).reshape(-1, 3, 3)
    return ScanFit(
        message.radar, get_stamp(message), message.points, list(map(Motion, velocities, covariances, message.inliers))
    )


class StandardOutputs:
    """Twist and acceleration, for consumers that know nothing of our messages."""

    def __init__(self) -> None:
        self.twist, self.accel = TwistWithCovarianceStamped(), AccelWithCovarianceStamped()
        self.twist.header.frame_id = self.accel.header.frame_id = BODY_FRAME
        self.twist.twist.covariance[::7] = self.accel.accel.covariance[::7] = _UNKNOWN

    def fill(self, e: Estimate) -> None:
        doubt = _DOUBT * (e.status != Status.OK)
        twist, accel = set_stamp(self.twist, e.stamp_ns).twist, set_stamp(self.accel, e.stamp_ns).accel
        twist.twist.linear.x, twist.twist.linear.y, twist.twist.angular.z = e.vx, e.vy, e.yaw_rate
        spread = twist.covariance
        spread[0], spread[7], spread[35] = e.vx_std**2 + doubt, e.vy_std**2 + doubt, e.yaw_rate_std**2 + doubt / 100
        spread[1] = spread[6] = e.vx_vy_covariance
        accel.accel.linear.x, accel.accel.linear.y = e.ax, e.ay
        accel.covariance[0], accel.covariance[7] = e.ax_std**2 + doubt, e.ay_std**2 + doubt
