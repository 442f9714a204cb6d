"""Band models. Each is a frozen dataclass whose fields are the keys of its text on the command line."""

from spinpolaron.bands._base import Band
from spinpolaron.bands._bloch_vectors import BlochVectors
from spinpolaron.bands._continuum import Continuum
from spinpolaron.bands._gallery import Checkerboard, Haldane, Hofstadter, Kagome
from spinpolaron.bands._landau import IdealBand, LandauLevel
from spinpolaron.bands._registry import band_from_spec
from spinpolaron.bands._tight_binding import TightBinding
from spinpolaron.bands._twisted import TwistedBilayer, TwistedDoubleBilayer, TwistedMonoBilayer
from spinpolaron.bands._wannier90.band import Wannier90

__all__ = [
    "Band",
    "BlochVectors",
    "Checkerboard",
    "Continuum",
    "Haldane",
    "Hofstadter",
    "IdealBand",
    "Kagome",
    "LandauLevel",
    "TightBinding",
    "TwistedBilayer",
    "TwistedDoubleBilayer",
    "TwistedMonoBilayer",
    "Wannier90",
    "band_from_spec",
]
