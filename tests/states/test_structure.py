import numpy as np
import pytest
from helpers import flavoured, random_geminal_on
from twins.densities import density_matrix

import spinpolaron as sp
from spinpolaron._states.few_body_state import exact_structure_factors


@pytest.mark.parametrize(("flips", "charge"), [(0, 1), (1, 1), (2, 1), (1, 2)])
@pytest.mark.parametrize("kind", ["time-reversed", "two bands"])
def test_structure_factors_equal_those_of_a_displaced_geminal(kind, flips, charge, rng):
    """A density moves a geminal's f and g linearly, so its image is a derivative of written-out states."""
    magnet, step, momentum = flavoured(kind), (1, -1), (1, 0)
    torus = magnet._torus
    state, samples = random_geminal_on(rng, torus.hamiltonian(), flips, charge), torus.samples("hole")
    on_electrons, on_holes = (density_matrix(sample, step) for sample in samples)
    exact = sp.FewBodyState.from_geminal(magnet, state, momentum)

    def image(f_step, g_step):
        ends = [sp.Geminal(state.f + e * f_step, state.g + e * g_step, flips) for e in (1e-5, -1e-5)]
        # Only the part of the change that reaches this momentum from the state's own.
        parts = [sp.FewBodyState.from_geminal(magnet, end, np.add(momentum, step)).amplitudes for end in ends]
        return (parts[0] - parts[1]) / 2e-5

    transfer = (int(torus.grid.index(step)), *(sample.form_matrices(step) for sample in samples))
    found = exact_structure_factors(exact._basis, exact.amplitudes, [transfer])[0]
    images = np.array([image(on_electrons @ state.f, 0), image(state.f @ on_holes, state.g @ on_holes)])
    # Writing out normalises, which adds a multiple of the state itself.
    itself = sp.FewBodyState.from_geminal(magnet, state, np.add(momentum, step)).amplitudes
    electrons, holes = (
        np.vdot(on, rho).conj()
        for on, rho in zip((on_electrons, on_holes), state._orbitals.densities(), strict=True)
    )
    images += np.outer([electrons.real, holes.real], itself)
    expected = images.conj() @ images.T / np.linalg.norm(exact.amplitudes) ** 2
    np.testing.assert_allclose(found, expected, atol=1e-7)
