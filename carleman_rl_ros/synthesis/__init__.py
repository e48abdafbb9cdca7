"""From the boats' models to a gain that has passed its check."""

import carleman_rl_ros.moved  # noqa: F401
