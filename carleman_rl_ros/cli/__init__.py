"""The carleman-rl command, one file for each sub-command."""

import carleman_rl_ros.moved  # noqa: F401
