"""Monomial bases, lifted models and the gain, in numpy and scipy alone."""

import carleman_rl_ros.moved  # noqa: F401
