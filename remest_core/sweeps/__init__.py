"""Grids of scenarios, and their cache."""
