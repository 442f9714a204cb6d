"""The methods that let the filled bands respond: full diagonalisation and coupled cluster."""

from spinpolaron._hamiltonian.problem import Problem
from spinpolaron._solvers.correlated.coupled_cluster import CoupledClusterSpectrum
from spinpolaron._solvers.correlated.full import FullSpectrum
from spinpolaron._solvers.correlated.spectrum import Spectrum

_SPECTRA: dict[str, type[Spectrum]] = {kind.name: kind for kind in (CoupledClusterSpectrum, FullSpectrum)}


def responding_spectrum(problem: Problem, method: str) -> Spectrum | None:
    """The problem's levels by one of these methods. None for any other, or if no band is free to respond."""
    if method not in _SPECTRA or not problem.magnet._is_partly_filled:
        return None
    return problem.remembered(("responding spectrum", method), lambda: _SPECTRA[method](problem.as_torus()))
