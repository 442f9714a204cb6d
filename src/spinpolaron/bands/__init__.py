"""Band models. Each is a frozen dataclass whose fields are the keys of its text on the command line."""

from spinpolaron.bands._base import Band
from spinpolaron.bands._models.continuum import Continuum
from spinpolaron.bands._models.landau import GrapheneLandauLevel, IdealBand, LandauLevel
from spinpolaron.bands._models.lattice_band import Checkerboard, Haldane, Hofstadter, Kagome
from spinpolaron.bands._models.mote2 import TwistedMoTe2
from spinpolaron.bands._models.rhombohedral import Rhombohedral
from spinpolaron.bands._models.tight_binding import TightBinding
from spinpolaron.bands._models.twisted import TwistedBilayer, TwistedDoubleBilayer, TwistedMonoBilayer
from spinpolaron.bands._readers.bloch_vectors import BlochVectors
from spinpolaron.bands._readers.wannier90.band import Wannier90
from spinpolaron.bands._registry import band_from_spec

__all__ = [
    "Band",
    "BlochVectors",
    "Checkerboard",
    "Continuum",
    "GrapheneLandauLevel",
    "Haldane",
    "Hofstadter",
    "IdealBand",
    "Kagome",
    "LandauLevel",
    "Rhombohedral",
    "TightBinding",
    "TwistedBilayer",
    "TwistedDoubleBilayer",
    "TwistedMoTe2",
    "TwistedMonoBilayer",
    "Wannier90",
    "band_from_spec",
]
