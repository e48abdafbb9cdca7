"""The node of one boat, and the one that takes its place after a kill."""

from carleman_rl_ros.moved import released_names

__getattr__ = released_names(__name__)
