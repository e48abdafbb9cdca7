"""The sub-commands that start or speak to ROS nodes."""
