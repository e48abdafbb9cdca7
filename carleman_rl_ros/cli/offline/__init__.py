"""The sub-commands that need no ROS graph."""
