"""Boats, their scenario and their learning, with no ROS."""
