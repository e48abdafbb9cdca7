"""Controllers and learners to compare with."""
