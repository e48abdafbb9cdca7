"""A drive by hand, read back from a vessel's own log as its driver would have heard it."""
