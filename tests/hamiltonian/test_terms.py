"""One harness for every term: the operator that `exact` applies is the derivative of the energy that `free` lowers."""

from functools import cache

import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._hamiltonian.terms import Interaction
from spinpolaron._solvers.diagonalisation.pinned import PinnedOperator
from spinpolaron._states.energy import energy, energy_and_gradient

IMPURITY = "charge=0.7,height=0.5,x=0.3,y=1.1"
SYSTEMS = {
    "one band": ("haldane:orbital_width=0.3", {"background": "filling:nu=1"}),
    "two bands": ("haldane:orbital_width=0.3,band_index=0..1", {"filled": 1, "flipped": "time-reversed"}),
}


@cache
def torus(name):
    band, options = SYSTEMS[name]
    return sp.Ferromagnet(band, "coulomb:epsilon=3", (2, 3), impurity=IMPURITY, **options)._torus


def random_geminal(hamiltonian, flips, rng):
    shapes = (len(hamiltonian.electron), len(hamiltonian.hole)), (len(hamiltonian.hole),)
    return sp.Geminal(*(rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in shapes), flips)


@pytest.fixture(params=torus("one band").terms, ids=lambda term: type(term).__name__)
def hamiltonians(request):
    """Of this term alone, beside the interaction that every Hamiltonian has, for each system and carrier."""
    place = torus("one band").terms.index(request.param)
    found = []
    for problem in map(torus, SYSTEMS):
        terms = {type(term): term for term in (Interaction(), problem.terms[place])}
        found += [problem.sum_of(list(terms.values()), carrier) for carrier in ("hole", "electron")]
    return found


def test_the_operator_is_the_derivative_of_the_energy(hamiltonians, rng):
    for hamiltonian in hamiltonians:
        state, operator = random_geminal(hamiltonian, 1, rng), PinnedOperator(hamiltonian)
        value, f_gradient, g_gradient = energy_and_gradient(hamiltonian, state)
        products = state.f[:, :, None] * state.g
        vector = np.zeros(len(operator.present), dtype=complex)
        vector[operator.present] = (products - products.mT).take(operator._places)
        # dE / d conj(psi) = (H - E) psi / |psi|^2, and psi[e, h, h'] = f[e, h] g[h'] - f[e, h'] g[h].
        slope = operator.written_out(operator(vector) - value * vector) / np.vdot(vector, vector).real
        assert np.vdot(vector, operator(vector)) / np.vdot(vector, vector) == pytest.approx(value)
        assert slope @ state.g.conj() == pytest.approx(f_gradient, abs=1e-10)
        assert np.einsum("ehg,eh->g", slope, state.f.conj()) == pytest.approx(g_gradient.ravel(), abs=1e-10)


def test_with_several_flips_the_gradient_is_the_slope_of_the_energy(hamiltonians, rng):
    for hamiltonian in hamiltonians:
        state, step = (random_geminal(hamiltonian, 2, rng) for _ in range(2))
        _, f_gradient, g_gradient = energy_and_gradient(hamiltonian, state)
        after, before = (
            energy(hamiltonian, sp.Geminal(state.f + t * step.f, state.g + t * step.g, 2))
            for t in (1e-5, -1e-5)
        )
        slope = 2 * (np.vdot(step.f, f_gradient) + np.vdot(step.g, g_gradient)).real
        assert (after - before) / 2e-5 == pytest.approx(slope, abs=1e-7)
