"""Slow, literal twins of the fast paths, against which those are tested and timed."""
