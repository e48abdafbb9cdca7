"""Guidance, navigation and control."""

import carleman_rl_ros.moved  # noqa: F401
