"""The live display, in rqt or in a window of its own."""

import carleman_rl_ros.moved  # noqa: F401
