"""A vessel that speaks ROS 2 topics."""
