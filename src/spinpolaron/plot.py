"""Figures. Each function draws on the Matplotlib axes it is given, or on new ones, and returns them.

`convergence` has several panels, and returns their figure.
"""

from spinpolaron._plotting.answers import crystal, dispersion, gap, magnons, pair, pair_potential
from spinpolaron._plotting.bands import geometry
from spinpolaron._plotting.convergence import convergence
from spinpolaron._plotting.lines import energy
from spinpolaron._plotting.pair_map import pair_map
from spinpolaron._plotting.phase import phase_diagram
from spinpolaron._plotting.texture import texture

__all__ = [
    "convergence",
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
