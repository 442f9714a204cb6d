"""Spin polarons in Chern ferromagnets.

    magnet = spinpolaron.Ferromagnet("ideal:gamma=0.5", "dual-gate:distance=10", grid=(12, 12))
    polaron = spinpolaron.solve(magnet, flips=4)

Names are imported on first use, so that the command line starts without the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.4.0"

_SUBMODULES = ("backgrounds", "bands", "interactions", "plot", "wavefunctions")
_NAMES_BY_MODULE = {
    "_hamiltonian.ferromagnet": ("Ferromagnet",),
    "_hamiltonian.impurity": ("Impurity",),
    "_questions.band_structure": ("BandStructure", "band_structure"),
    "_questions.crystal": ("Crystal", "crystal"),
    "_questions.gap": ("GapCurve", "activation_gap"),
    "_questions.pair": ("Pairing", "pair"),
    "_questions.products": ("PairPotential", "ProductState", "pair_potential", "product_state"),
    "_questions.dispersion": ("Dispersion", "dispersion"),
    "_questions.extrapolation": ("Extrapolation", "skyrmion_limit"),
    "_questions.ladder": ("ZeemanLadder", "zeeman_ladder"),
    "_questions.magnons": ("MagnonSpectrum", "magnons"),
    "_questions.solve": ("extrapolate", "sector_hamiltonian", "solve"),
    "_results.overlap": ("overlap",),
    "_results.polaron": ("Polaron",),
    "_results.states.view": ("Texture",),
    "_states.few_body_state": ("FewBodyState",),
    "_states.geminal": ("Geminal", "GeminalSum"),
    "_studies.pair_map": ("pair_map",),
    "_studies.datasets": ("to_dataset",),
    "_studies.results": ("load", "load_answers", "load_polarons", "save"),
    "_studies.sweep": ("sweep",),
    "_support.doubts": ("DoubtCode",),
    "_support.errors": ("InputError", "ResultWarning"),
    "_support.progress": ("show_progress",),
}

# Type checkers and the manual follow these imports. A test holds the two lists together.
if TYPE_CHECKING:
    from spinpolaron import backgrounds as backgrounds
    from spinpolaron import bands as bands
    from spinpolaron import interactions as interactions
    from spinpolaron import plot as plot
    from spinpolaron import wavefunctions as wavefunctions
    from spinpolaron._hamiltonian.ferromagnet import Ferromagnet as Ferromagnet
    from spinpolaron._hamiltonian.impurity import Impurity as Impurity
    from spinpolaron._questions.band_structure import BandStructure as BandStructure
    from spinpolaron._questions.band_structure import band_structure as band_structure
    from spinpolaron._questions.crystal import Crystal as Crystal
    from spinpolaron._questions.crystal import crystal as crystal
    from spinpolaron._questions.dispersion import Dispersion as Dispersion
    from spinpolaron._questions.dispersion import dispersion as dispersion
    from spinpolaron._questions.extrapolation import Extrapolation as Extrapolation
    from spinpolaron._questions.extrapolation import skyrmion_limit as skyrmion_limit
    from spinpolaron._questions.gap import GapCurve as GapCurve
    from spinpolaron._questions.gap import activation_gap as activation_gap
    from spinpolaron._questions.ladder import ZeemanLadder as ZeemanLadder
    from spinpolaron._questions.ladder import zeeman_ladder as zeeman_ladder
    from spinpolaron._questions.magnons import MagnonSpectrum as MagnonSpectrum
    from spinpolaron._questions.magnons import magnons as magnons
    from spinpolaron._questions.pair import Pairing as Pairing
    from spinpolaron._questions.pair import pair as pair
    from spinpolaron._questions.products import PairPotential as PairPotential
    from spinpolaron._questions.products import ProductState as ProductState
    from spinpolaron._questions.products import pair_potential as pair_potential
    from spinpolaron._questions.products import product_state as product_state
    from spinpolaron._questions.solve import extrapolate as extrapolate
    from spinpolaron._questions.solve import sector_hamiltonian as sector_hamiltonian
    from spinpolaron._questions.solve import solve as solve
    from spinpolaron._results.overlap import overlap as overlap
    from spinpolaron._results.polaron import Polaron as Polaron
    from spinpolaron._results.states.view import Texture as Texture
    from spinpolaron._states.few_body_state import FewBodyState as FewBodyState
    from spinpolaron._states.geminal import Geminal as Geminal
    from spinpolaron._states.geminal import GeminalSum as GeminalSum
    from spinpolaron._studies.datasets import to_dataset as to_dataset
    from spinpolaron._studies.pair_map import pair_map as pair_map
    from spinpolaron._studies.results import load as load
    from spinpolaron._studies.results import load_answers as load_answers
    from spinpolaron._studies.results import load_polarons as load_polarons
    from spinpolaron._studies.results import save as save
    from spinpolaron._studies.sweep import sweep as sweep
    from spinpolaron._support.doubts import DoubtCode as DoubtCode
    from spinpolaron._support.errors import InputError as InputError
    from spinpolaron._support.errors import ResultWarning as ResultWarning
    from spinpolaron._support.progress import show_progress as show_progress
else:
    _MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
    __all__ = sorted([*_SUBMODULES, *_MODULES])

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f"{__name__}.{name}")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
