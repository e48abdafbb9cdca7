"""The body-frame lifting: each boat is valued and steered by what it sees from its deck."""
