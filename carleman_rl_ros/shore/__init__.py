"""The coordinator's decisions, with no ROS."""

import carleman_rl_ros.moved  # noqa: F401
