"""Problem files, and the logs that go with them."""

import carleman_rl_ros.moved  # noqa: F401
from carleman_rl_ros.problems.problem import Problem, read_problem

__all__ = ["Problem", "read_problem"]
