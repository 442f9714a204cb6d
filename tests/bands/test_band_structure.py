import numpy as np
import pytest

import spinpolaron as sp


def test_the_picture_of_a_square_lattice_has_its_bonds_and_its_cosine_band():
    model = sp.bands.TightBinding(
        vectors=2 * np.eye(2),
        positions=[[0.25, 0], [0.75, 0.5]],
        hoppings={(0, 0): np.diag([0, 9]), (1, 0): np.diag([-1, 0]), (0, 1): np.diag([-0.5, 0])},
        orbital_width=0.2,
        band_index=0,
    )
    found = sp.band_structure(model)
    cell, path = found.cell, found.path
    assert cell.centers == pytest.approx(np.array([[0.5, 0], [1.5, 1]]))
    steps = np.abs(cell.bonds[:, 1] - cell.bonds[:, 0]).round(9).tolist()
    assert set(zip(map(tuple, steps), cell.strengths.tolist(), strict=True)) == {((2, 0), 1), ((0, 2), 0.5)}
    assert path.chosen == (0,)
    assert path.energies[:, 0] == pytest.approx(np.cos(2 * path.wavevectors) @ [-2, -1])
