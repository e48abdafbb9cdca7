"""carleman-rl start: call the coordinator's start service."""

from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.fleet.codes import START

add_arguments = operator.add_arguments
run = operator.calling(START)
