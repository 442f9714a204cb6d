"""Geminals projected on a total momentum, from their matrix elements with their translates."""
