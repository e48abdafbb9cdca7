"""The coordinator's node, with its clock and its displays."""

from carleman_rl_ros.moved import released_names

__getattr__ = released_names(__name__)
