"""The one policy iteration, with its ways of evaluating and improving a gain."""

from carleman_rl_ros.moved import released_names

__getattr__ = released_names(__name__)
