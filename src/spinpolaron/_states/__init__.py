"""Geminal states: their energy and gradient, and the closed forms."""
