"""What a learner believes of a boat, and how that is fitted to its experience."""
