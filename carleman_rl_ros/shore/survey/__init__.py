"""Carries out a survey order, with each boat as a group by itself."""
