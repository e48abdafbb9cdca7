"""What a learner believes of a boat, and the data that it has of it."""
