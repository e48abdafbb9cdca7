"""What a run leaves in its folder."""

import carleman_rl_ros.moved  # noqa: F401
