"""One file for each way of being a boat."""

import carleman_rl_ros.moved  # noqa: F401
