"""carleman-rl pause: brake and hold a running fleet, which keeps its orders."""

from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.fleet.codes import PAUSE

add_arguments = operator.add_arguments
run = operator.calling(PAUSE)
