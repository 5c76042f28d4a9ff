"""Estimates as messages, for rclpy and for bags alike."""
