"""The gain of a boat with no sway thrust, which follows a point that moves through the water."""
