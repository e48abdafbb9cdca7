"""Thin rclpy shells around the fleet's logic."""

import carleman_rl_ros.moved  # noqa: F401
