"""Bags in, results and reports out, with no ROS."""
