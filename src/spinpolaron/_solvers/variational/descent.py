"""Moved to `_support.descent`."""

from spinpolaron._support.descent import descend as descend
