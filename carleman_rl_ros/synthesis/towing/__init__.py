"""A tow's gain: the tugs' and the barge's, learned as any boat's, and checked with the lines."""
