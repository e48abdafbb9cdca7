"""Logs of a plant, with a file for each format."""

from carleman_rl_ros.moved import released_names

__getattr__ = released_names(__name__)
