"""True hulls, weather and sensors, and a whole fleet in one process."""

import carleman_rl_ros.moved  # noqa: F401
