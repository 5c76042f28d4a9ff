"""ROS 2 shells round the stages. Nothing outside this package imports rclpy."""
