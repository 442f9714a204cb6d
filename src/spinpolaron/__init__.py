"""Spin polarons in Chern ferromagnets.

    magnet = spinpolaron.Ferromagnet("ideal:gamma=0.5", "dual-gate:distance=10", grid=(12, 12))
    polaron = spinpolaron.solve(magnet, flips=4)

Names are imported on first use, so that the command line starts without the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spinpolaron import backgrounds, bands, interactions, plot, wavefunctions
    from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
    from spinpolaron._questions.charges.crystal import Crystal, crystal
    from spinpolaron._questions.charges.gap import GapCurve, activation_gap
    from spinpolaron._questions.charges.pair import Pairing, pair
    from spinpolaron._questions.charges.products import (
        PairPotential,
        ProductState,
        pair_potential,
        product_state,
    )
    from spinpolaron._questions.dispersion import Dispersion, dispersion
    from spinpolaron._questions.extrapolation import Extrapolation, extrapolate, skyrmion_limit
    from spinpolaron._questions.ladder import ZeemanLadder, zeeman_ladder
    from spinpolaron._questions.magnons import MagnonSpectrum, magnons
    from spinpolaron._results.overlap import overlap
    from spinpolaron._results.polaron import Polaron
    from spinpolaron._results.solve import sector_hamiltonian, solve
    from spinpolaron._results.texture import Texture
    from spinpolaron._states.few_body_state import FewBodyState
    from spinpolaron._states.geminal import Geminal
    from spinpolaron._states.geminal_sum import GeminalSum
    from spinpolaron._studies.pair_map import pair_map
    from spinpolaron._studies.results import load, load_polarons, save, to_dataset
    from spinpolaron._studies.sweep import sweep
    from spinpolaron._support.doubts import DoubtCode
    from spinpolaron._support.errors import InputError, ResultWarning
    from spinpolaron._support.progress import show_progress

_SUBMODULES = ("backgrounds", "bands", "interactions", "plot", "wavefunctions")
_NAMES_BY_MODULE = {
    "_questions.dispersion": ("Dispersion", "dispersion"),
    "_support.doubts": ("DoubtCode",),
    "_support.errors": ("InputError", "ResultWarning"),
    "_questions.extrapolation": ("Extrapolation", "extrapolate", "skyrmion_limit"),
    "_hamiltonian.ferromagnet": ("Ferromagnet",),
    "_questions.charges.gap": ("GapCurve", "activation_gap"),
    "_support.progress": ("show_progress",),
    "_questions.charges.pair": ("Pairing", "pair"),
    "_studies.pair_map": ("pair_map",),
    "_questions.charges.products": ("PairPotential", "ProductState", "pair_potential", "product_state"),
    "_questions.charges.crystal": ("Crystal", "crystal"),
    "_states.geminal_sum": ("GeminalSum",),
    "_questions.magnons": ("MagnonSpectrum", "magnons"),
    "_results.overlap": ("overlap",),
    "_results.polaron": ("Polaron",),
    "_results.solve": ("sector_hamiltonian", "solve"),
    "_states.few_body_state": ("FewBodyState",),
    "_states.geminal": ("Geminal",),
    "_studies.results": ("load", "load_polarons", "save", "to_dataset"),
    "_studies.sweep": ("sweep",),
    "_results.texture": ("Texture",),
    "_questions.ladder": ("ZeemanLadder", "zeeman_ladder"),
}

__all__ = [
    "Crystal",
    "Dispersion",
    "DoubtCode",
    "Extrapolation",
    "Ferromagnet",
    "FewBodyState",
    "GapCurve",
    "Geminal",
    "GeminalSum",
    "InputError",
    "MagnonSpectrum",
    "PairPotential",
    "Pairing",
    "Polaron",
    "ProductState",
    "ResultWarning",
    "Texture",
    "ZeemanLadder",
    "activation_gap",
    "backgrounds",
    "bands",
    "crystal",
    "dispersion",
    "extrapolate",
    "interactions",
    "load",
    "load_polarons",
    "magnons",
    "overlap",
    "pair",
    "pair_map",
    "pair_potential",
    "plot",
    "product_state",
    "save",
    "sector_hamiltonian",
    "show_progress",
    "skyrmion_limit",
    "solve",
    "sweep",
    "to_dataset",
    "wavefunctions",
    "zeeman_ladder",
]
__version__ = "0.2.0"

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f"{__name__}.{name}")
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
