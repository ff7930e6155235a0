"""Solvers beyond the paper, and `solve`, which chooses among them."""
