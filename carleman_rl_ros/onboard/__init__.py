"""What runs on a boat, with no ROS."""

import carleman_rl_ros.moved  # noqa: F401
