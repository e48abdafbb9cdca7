"""Models of a vessel: its states, hull, thrusters and sea, and what a learner believes of them."""

import carleman_rl_ros.moved  # noqa: F401
