"""From an order to references that keep the boats clear. Points here are complex: x + iy."""
