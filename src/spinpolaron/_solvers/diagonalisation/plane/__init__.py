"""Exact levels of a Landau level on the infinite plane."""
