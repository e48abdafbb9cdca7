"""Thin rclpy shells around the fleet's logic."""
