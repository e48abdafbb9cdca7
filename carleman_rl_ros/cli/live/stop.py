"""carleman-rl stop: call the coordinator's stop service."""

from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.nodes import topics

add_arguments = operator.add_arguments
run = operator.calling(topics.STOP)
