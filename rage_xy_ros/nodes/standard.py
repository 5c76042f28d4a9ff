"""Twist, acceleration, odometry and transforms, for consumers that know nothing of our messages."""

from math import cos, sin
from typing import Any

import numpy as np
from geometry_msgs.msg import AccelWithCovarianceStamped, TransformStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.samples import Array
from rage_xy_ros.estimator.odometry import Odometer
from rage_xy_ros.messages import wire
from rage_xy_ros.messages.transfer import Transfer, pose_at
from rage_xy_ros.nodes.base import StageNode
from rage_xy_ros.nodes.qos import LATCHED
from rage_xy_ros.nodes.runtime import message_class

_UNKNOWN = 1e6  # the variance of an axis that is not estimated
_PLANAR = np.arange(36).reshape(6, 6)[np.ix_((0, 1, 5), (0, 1, 5))]  # x, y and yaw in a ROS covariance


class StandardMessages:
    def __init__(self, profile: Profile) -> None:
        output = profile.output
        self._position = profile.twist_position
        self.twist = TwistWithCovarianceStamped()
        self.accel = AccelWithCovarianceStamped()
        self.odometry = Odometry()
        frame = self.odometry.child_frame_id = output.twist_frame_id or output.frame_id
        self.twist.header.frame_id = self.accel.header.frame_id = frame
        self.odometry.header.frame_id = output.odom_frame_id
        self.odometry.twist = self.twist.twist
        for part in (self.twist.twist, self.accel.accel, self.odometry.pose):
            part.covariance[::7] = _UNKNOWN
        self.pose = TransformStamped(header=self.odometry.header, child_frame_id=frame)
        self.pose.transform.rotation = self.odometry.pose.pose.orientation
        self.centre = TransformStamped(child_frame_id=output.frame_id)
        self.centre.header.frame_id = frame
        shift = self.centre.transform.translation
        shift.x, shift.y, shift.z = (-value for value in self._position)
        self._transfer = Transfer(self._position)

    def fill(self, estimate: Estimate, with_yaw_rate: Array, of_pose: Array) -> None:
        motion = self._transfer(estimate, with_yaw_rate)
        for message in (self.twist, self.accel, self.odometry):
            wire.set_stamp(message, estimate.stamp_ns)
        twist = self.twist.twist
        accel = self.accel.accel
        pose = self.odometry.pose
        twist.twist.linear.x, twist.twist.linear.y, twist.twist.angular.z = motion.velocity.tolist()
        twist.covariance[_PLANAR] = motion.velocity_covariance
        accel.accel.linear.x, accel.accel.linear.y = motion.acceleration.tolist()
        accel.covariance[_PLANAR[:2, :2]] = motion.acceleration_covariance
        place, pose.covariance[_PLANAR] = pose_at(estimate, of_pose, self._position)
        for point in (pose.pose.position, self.pose.transform.translation):
            point.x = place.real
            point.y = place.imag
        pose.pose.orientation.z = sin(estimate.heading / 2)
        pose.pose.orientation.w = cos(estimate.heading / 2)


class StandardOutputs:
    """They have no status, so they pause while it is invalid. They are made only if someone listens."""

    def __init__(self, node: StageNode) -> None:
        self._messages = messages = StandardMessages(node.profile)
        by_topic = {wire.TWIST: messages.twist, wire.ACCEL: messages.accel, wire.ODOMETRY: messages.odometry}
        self._outlets: list[tuple[Any, Any]] = [(node.outlet(type(m), topic), m) for topic, m in by_topic.items()]
        if node.profile.output.publish_tf:
            kind = message_class(wire.TF_TYPE)
            self._outlets.append((node.outlet(kind, "/tf"), kind(transforms=[messages.pose])))
        if node.profile.output.publish_static_tf:
            kind = message_class(wire.TF_TYPE)
            node.outlet(kind, "/tf_static", LATCHED).publish(kind(transforms=[messages.centre]))

    def publish(self, estimate: Estimate, with_yaw_rate: Array, odometer: Odometer) -> None:
        heard = [(outlet, message) for outlet, message in self._outlets if outlet.get_subscription_count()]
        if heard and estimate.status != Status.INVALID:
            self._messages.fill(estimate, with_yaw_rate, odometer.covariance)
            for outlet, message in heard:
                outlet.publish(message)
