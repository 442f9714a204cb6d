"""Searches for the lowest geminal state: at rest, at fixed momentum, and on the plane."""
