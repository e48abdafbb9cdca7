"""Tuning a gain by the gradient of its cost on roll-outs."""

from carleman_rl_ros.moved import released_names

__getattr__ = released_names(__name__)
