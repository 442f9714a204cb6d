"""Spin polarons in Chern ferromagnets.

    magnet = spinpolaron.Ferromagnet("ideal:gamma=0.5", "dual-gate:distance=10", grid=(12, 12))
    polaron = spinpolaron.solve(magnet, flips=4)

Names are imported on first use, so that the command line starts without the numerical libraries.
"""

import ast
from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

# The one list of public names. Type checkers follow these imports, and `__getattr__` reads them from the source.
if TYPE_CHECKING:
    from spinpolaron import backgrounds as backgrounds
    from spinpolaron import bands as bands
    from spinpolaron import interactions as interactions
    from spinpolaron import plot as plot
    from spinpolaron import wavefunctions as wavefunctions
    from spinpolaron._hamiltonian.ferromagnet import Ferromagnet as Ferromagnet
    from spinpolaron._questions.band_structure import BandStructure as BandStructure
    from spinpolaron._questions.band_structure import band_structure as band_structure
    from spinpolaron._questions.charges.crystal import Crystal as Crystal
    from spinpolaron._questions.charges.crystal import crystal as crystal
    from spinpolaron._questions.charges.gap import GapCurve as GapCurve
    from spinpolaron._questions.charges.gap import activation_gap as activation_gap
    from spinpolaron._questions.charges.pair import Pairing as Pairing
    from spinpolaron._questions.charges.pair import pair as pair
    from spinpolaron._questions.charges.products import PairPotential as PairPotential
    from spinpolaron._questions.charges.products import ProductState as ProductState
    from spinpolaron._questions.charges.products import pair_potential as pair_potential
    from spinpolaron._questions.charges.products import product_state as product_state
    from spinpolaron._questions.dispersion import Dispersion as Dispersion
    from spinpolaron._questions.dispersion import dispersion as dispersion
    from spinpolaron._questions.extrapolation import Extrapolation as Extrapolation
    from spinpolaron._questions.extrapolation import extrapolate as extrapolate
    from spinpolaron._questions.extrapolation import skyrmion_limit as skyrmion_limit
    from spinpolaron._questions.ladder import ZeemanLadder as ZeemanLadder
    from spinpolaron._questions.ladder import zeeman_ladder as zeeman_ladder
    from spinpolaron._questions.magnons import MagnonSpectrum as MagnonSpectrum
    from spinpolaron._questions.magnons import magnons as magnons
    from spinpolaron._results.overlap import overlap as overlap
    from spinpolaron._results.polaron import Polaron as Polaron
    from spinpolaron._results.solve import sector_hamiltonian as sector_hamiltonian
    from spinpolaron._results.solve import solve as solve
    from spinpolaron._results.texture import Texture as Texture
    from spinpolaron._states.few_body_state import FewBodyState as FewBodyState
    from spinpolaron._states.geminal import Geminal as Geminal
    from spinpolaron._states.geminal_sum import GeminalSum as GeminalSum
    from spinpolaron._studies.pair_map import pair_map as pair_map
    from spinpolaron._studies.results import load as load
    from spinpolaron._studies.results import load_answers as load_answers
    from spinpolaron._studies.results import load_polarons as load_polarons
    from spinpolaron._studies.results import save as save
    from spinpolaron._studies.results import to_dataset as to_dataset
    from spinpolaron._studies.sweep import sweep as sweep
    from spinpolaron._support.doubts import DoubtCode as DoubtCode
    from spinpolaron._support.errors import InputError as InputError
    from spinpolaron._support.errors import ResultWarning as ResultWarning
    from spinpolaron._support.progress import show_progress as show_progress
else:

    def _modules_by_name() -> dict[str, str]:
        tree = ast.parse(__spec__.loader.get_source(__name__))
        (listed,) = (statement.body for statement in tree.body if isinstance(statement, ast.If))
        return {alias.name: statement.module for statement in listed for alias in statement.names}

    _MODULES = _modules_by_name()
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if _MODULES[name] == __name__:
            return import_module(f"{__name__}.{name}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return __all__
