"""The fit of a boat's model to a drive by hand, and its held-out errors."""
