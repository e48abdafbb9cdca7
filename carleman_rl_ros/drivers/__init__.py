"""One file for each way of being a boat."""
