"""Which processes a scenario needs, and how they are started."""
