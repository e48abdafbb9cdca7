"""Power series of a plant's equations, and the Carleman-lifted models made from them."""
