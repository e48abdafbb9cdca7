"""An input-affine plant: its description, its motion, and a gain's behaviour on it."""
