"""Exact levels of a few electrons and holes above the frozen ferromagnet."""
