"""From what a boat measured and applied, to its model."""

import carleman_rl_ros.moved  # noqa: F401
