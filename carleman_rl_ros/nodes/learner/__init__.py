"""The learner's node, with its parameters and its saved state."""

from carleman_rl_ros.moved import released_names

__getattr__ = released_names(__name__)
