"""Checks, from physics alone, that a model of the user's follows our conventions."""
