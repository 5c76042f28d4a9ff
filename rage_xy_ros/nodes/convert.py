"""The messages between the nodes, and the standard outputs."""

from array import array
from typing import Any

import numpy as np
from geometry_msgs.msg import AccelWithCovarianceStamped, TwistWithCovarianceStamped

from rage_xy_ros.config.schema import Output
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import Array, Frame, Motion, ScanFit, frame_from_buffers
from rage_xy_ros.messages.transfer import Transfer
from rage_xy_ros.messages.wire import get_stamp, set_stamp
from rage_xy_ros.msg import RadarFit, VehicleInput

_UNKNOWN = 1e6  # the variance of an axis that is not estimated
_PLANAR = np.arange(36).reshape(6, 6)[np.ix_((0, 1, 5), (0, 1, 5))]  # x, y and yaw in a ROS covariance


def fill_frame(message: VehicleInput, frame: Frame) -> Any:
    # rclpy takes an array.array as it is, but checks an ndarray element by element.
    message.signals = array("B", frame.signals.tobytes())
    message.stamps_ns = array("q", frame.stamps_ns.tobytes())
    message.values = array("d", frame.values.tobytes())
    message.imu_stamp_ns = frame.imu_ns
    message.sequence = (message.sequence + 1) % 2**32
    return set_stamp(message, frame.stamp_ns)


def read_frame(message: VehicleInput) -> Frame:
    return frame_from_buffers(
        get_stamp(message), message.signals, message.stamps_ns, message.values, message.imu_stamp_ns
    )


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

    def __init__(self, output: Output) -> None:
        self.twist, self.accel = TwistWithCovarianceStamped(), AccelWithCovarianceStamped()
        self.twist.header.frame_id = self.accel.header.frame_id = output.twist_frame_id or output.frame_id
        self.twist.twist.covariance[::7] = self.accel.accel.covariance[::7] = _UNKNOWN
        self._transfer = Transfer(output.twist_position_m)

    def fill(self, estimate: Estimate, with_yaw_rate: Array) -> None:
        motion = self._transfer(estimate, with_yaw_rate)
        twist, accel = set_stamp(self.twist, estimate.stamp_ns).twist, set_stamp(self.accel, estimate.stamp_ns).accel
        twist.twist.linear.x, twist.twist.linear.y, twist.twist.angular.z = motion.velocity.tolist()
        twist.covariance[_PLANAR] = motion.velocity_covariance
        accel.accel.linear.x, accel.accel.linear.y = motion.acceleration.tolist()
        accel.covariance[_PLANAR[:2, :2]] = motion.acceleration_covariance
