"""Errors, warnings, memory, threads, files, specs and units. No physics."""
