"""The files in which people keep routes and charts, each read into the same features."""
