"""Bags in, results out, with no ROS."""
