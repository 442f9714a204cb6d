"""Figures. Each function draws on the Matplotlib axes it is given, or on new ones, and returns them."""

from spinpolaron._plotting.answers.charges import crystal, pair, pair_potential
from spinpolaron._plotting.answers.gap import gap
from spinpolaron._plotting.answers.spectra import dispersion, magnons
from spinpolaron._plotting.geometry import geometry
from spinpolaron._plotting.tables.lines import energy
from spinpolaron._plotting.tables.pair_map import pair_map
from spinpolaron._plotting.tables.phase import phase_diagram
from spinpolaron._plotting.texture import texture

__all__ = [
    "crystal",
    "dispersion",
    "energy",
    "gap",
    "geometry",
    "magnons",
    "pair",
    "pair_map",
    "pair_potential",
    "phase_diagram",
    "texture",
]
