"""From experiments or a log to a model of the plant."""

from carleman_rl_ros.moved import released_names

__getattr__ = released_names(__name__)
