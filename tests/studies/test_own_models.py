"""Models that are given as Python objects and functions: how they are told apart, saved and swept."""

import numpy as np
import pytest
from scipy.interpolate import interp1d

import spinpolaron as sp

CELL = np.eye(2)
WAVES = sp.bands.Continuum.shell(CELL, 1.5)


def continuum(mass):
    """Free particles in a weak periodic potential. Every such band has a function of the same name."""
    neighbours = np.abs(WAVES[:, None] - WAVES).sum(axis=-1) == 1

    def hamiltonian(k):
        return np.diag(((k + 2 * np.pi * WAVES) ** 2).sum(axis=1) / (2 * mass)) - 2.0 * neighbours

    return sp.bands.Continuum(vectors=CELL, waves=WAVES, hamiltonian=hamiltonian)


MAGNETS = {
    "interaction": lambda x: sp.Ferromagnet("landau", lambda q: x * 6.283 / q, 3),
    "tabulated": lambda x: sp.Ferromagnet("landau", interp1d([0, 1, 60], [x, 1, 0]), 3),
    "dispersion": lambda x: sp.Ferromagnet(
        "landau", "coulomb", 3, dispersion=lambda k: x * k[:, 1] ** 2 / 99
    ),
    "band": lambda x: sp.Ferromagnet(continuum(x), "coulomb", 3),
}


@pytest.mark.parametrize("kind", MAGNETS)
def test_functions_are_told_apart_by_what_they_compute(kind):
    first, again, near = (MAGNETS[kind](x).describe() for x in (1.0, 1.0 + 1e-15, 1.00001))
    assert first == again != near


def test_nothing_takes_one_interaction_for_another(tmp_path):
    strong, weak = map(MAGNETS["interaction"], (1, 0.1))
    one, two = sp.solve(strong, 1, method="exact"), sp.solve(weak, 2, method="exact")
    with pytest.raises(sp.InputError, match="the same Ferromagnet"):
        sp.zeeman_ladder([one, two])
    sp.save(one, path := tmp_path / "strong.nc")
    with pytest.raises(sp.InputError, match="interaction differs"):
        sp.load_polarons(path, weak)

    def renamed(q):
        return 6.283 * q**-1.0

    assert sp.load_polarons(path, sp.Ferromagnet("landau", renamed, 3))[0].delta_e == one.delta_e
    other = MAGNETS["interaction"](0.1)
    other._problem.reuse(strong._problem)
    # Every energy of a Landau level is proportional to the interaction.
    assert other.gap == pytest.approx(0.1 * strong.gap)


def test_a_function_counts_as_it_was_when_its_magnet_was_made():
    def potential(q):
        return strength / q

    magnets = []
    for strength in (1, 2):  # noqa: B007
        magnets.append(sp.Ferromagnet("landau", potential, 3))
    assert magnets[0].describe() != magnets[1].describe()
