"""The messages between the nodes."""

from array import array
from typing import Any

import numpy as np

from rage_xy_ros.core.samples import Frame, Motion, ScanFit, frame_from_buffers
from rage_xy_ros.messages.wire import get_stamp, set_stamp
from rage_xy_ros.msg import RadarFit, VehicleInput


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
    message.radar = fit.radar
    message.points = fit.points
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
