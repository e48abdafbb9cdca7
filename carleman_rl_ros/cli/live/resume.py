"""carleman-rl resume: go on with the orders of a paused fleet."""

from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.fleet.codes import RESUME

add_arguments = operator.add_arguments
run = operator.calling(RESUME)
