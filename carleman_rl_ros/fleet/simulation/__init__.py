"""The true hulls and their sensors, and a whole fleet in one process."""
