"""A run's pictures, animation and report."""
