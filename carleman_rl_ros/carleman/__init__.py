"""Monomial bases, lifted models and the gain, in numpy and scipy alone."""
