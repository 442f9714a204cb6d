"""Saved results, and sweeps over parameters."""
