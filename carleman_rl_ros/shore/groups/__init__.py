"""Groups of boats, each with its own order and clock, which keep clear of each other."""
