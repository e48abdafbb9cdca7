"""Boats, their scenario and their learning, with no ROS."""

import carleman_rl_ros.moved  # noqa: F401
