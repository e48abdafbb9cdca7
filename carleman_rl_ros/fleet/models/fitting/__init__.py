"""How a model is fitted to an exploration, in calm water or waves, and corrected under way."""
