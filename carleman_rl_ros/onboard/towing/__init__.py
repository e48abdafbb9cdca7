"""A barge whose thrusters are tugs, and those tugs."""
