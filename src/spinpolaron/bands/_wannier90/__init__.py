"""Wannier90 files."""
