"""Variational states at a fixed total momentum."""
