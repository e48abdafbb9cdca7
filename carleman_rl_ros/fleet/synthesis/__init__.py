"""From the boats' models to a gain: iteration, thinning, refinement and the check."""
