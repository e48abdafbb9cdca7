"""carleman-rl stop: call the coordinator's stop service."""

from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.fleet.codes import STOP

add_arguments = operator.add_arguments
run = operator.calling(STOP)
