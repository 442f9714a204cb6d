"""Band models."""

from spinpolaron.bands._base import Band
from spinpolaron.bands._landau import IdealBand, LandauLevel
from spinpolaron.bands._registry import band_from_spec

__all__ = ["Band", "IdealBand", "LandauLevel", "band_from_spec"]
