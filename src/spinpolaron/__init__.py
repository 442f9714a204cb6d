"""Spin polarons in Chern ferromagnets."""

from spinpolaron._errors import InputError, ResultWarning

__all__ = ["InputError", "ResultWarning"]
