import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron.bands import Checkerboard, Haldane, Hofstadter, Kagome, TightBinding

# The defaults are these values, rounded to four digits.
FLATTEST_HALDANE = Haldane(t2=np.sqrt(129) / 36, phi=np.arccos(np.sqrt(27 / 43)))


@pytest.mark.parametrize(
    ("band", "width", "gap"),
    [(FLATTEST_HALDANE, 0.29095, 1.75), (Checkerboard(), 0.08771, 2.3431), (Kagome(), 0.04451, 2.3333)],
)
def test_published_widths_and_gaps(band, width, gap):
    energies = band.energies(Grid(band.lattice, (120, 120)).momenta)
    assert np.ptp(energies[:, 0]) == pytest.approx(width, abs=1e-5)
    assert energies[:, 1].min() - energies[:, 0].max() == pytest.approx(gap, abs=1e-4)
    # The survey also looks between the points of that mesh.
    (lowest,) = band.survey(only_chosen=True).bands
    assert -1e-12 < lowest.bandwidth - np.ptp(energies[:, 0]) < 2e-4
    assert abs(lowest.chern) == 1


def test_hofstadter_has_its_closed_form_edges():
    bands = Hofstadter().survey().bands
    assert bands[0].bandwidth == pytest.approx(np.sqrt(8) - np.sqrt(4 + np.sqrt(8)), abs=1e-9)
    assert bands[0].indirect_gap_above == pytest.approx(
        np.sqrt(4 + np.sqrt(8)) - np.sqrt(4 - np.sqrt(8)), abs=1e-9
    )
    assert [band.chern for band in bands] == [1, None, None, 1]


@pytest.mark.parametrize(("excess", "cherns"), [(-0.002, [-1, 1]), (0, [None, None]), (0.002, [0, 0])])
def test_the_chern_number_holds_right_up_to_the_transition(excess, cherns):
    band = Haldane(mass=3 * np.sqrt(3) * 0.3155 * np.sin(0.656) + excess)
    assert [report.chern for report in band.survey().bands] == cherns


def test_a_touching_between_mesh_points_is_found_and_refused():
    hop = np.array([[0, 1], [0, 0]])
    strained = {(0, 0): 1.37 * (hop + hop.T), (-1, 0): hop, (0, -1): 0.9 * hop}
    band = TightBinding(vectors=np.eye(2), positions=[[0, 0], [0.3, 0.3]], hoppings=strained)
    with pytest.raises(sp.InputError, match="touches"):
        sp.solve(sp.Ferromagnet(band, "hubbard:u=1", 4))


def test_curvature_integrates_to_the_chern_number():
    band = Haldane()
    assert band.geometry(30).curvature.mean() * 2 * np.pi / band.lattice.area == pytest.approx(-1, abs=1e-4)


def rewritten_haldane(basis, moved_cell):
    """The same model with other lattice vectors, and orbital B assigned to another cell."""
    model = Haldane(mass=0.2)._hoppings
    offsets, inverse = np.array([(0, 0), moved_cell]), np.linalg.inv(basis)
    hoppings = {}
    for cell, matrix in zip(model.cells, model.matrices, strict=True):
        for (m, n), value in np.ndenumerate(matrix):
            key = tuple(np.rint((cell + offsets[m] - offsets[n]) @ inverse).astype(int).tolist())
            hoppings.setdefault(key, np.zeros((2, 2), complex))[m, n] += value
    positions = (model.positions + offsets) @ inverse
    return TightBinding(
        vectors=basis @ model.lattice.vectors, positions=positions, hoppings=hoppings, orbital_width=0.25
    )


@given(
    st.sampled_from([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [2, 1]], [[1, 1], [0, -1]]]),
    st.tuples(st.integers(-2, 2), st.integers(-2, 2)),
)
def test_the_answer_ignores_the_cell_and_the_handedness(basis, moved_cell):
    answers = []
    for band in (Haldane(mass=0.2, orbital_width=0.25), rewritten_haldane(np.array(basis), moved_cell)):
        magnet = sp.Ferromagnet(band, "dual-gate:distance=3", 4, background="flat-hole")
        center = band.lattice.coordinates(np.array([0.3, 0.1]))
        vortex = sp.solve(magnet, 2, method="vortex", size=1.0, center=center, eta_hole=0, eta_electron=0)
        answers.append(
            (magnet._torus.sample.chern, sp.solve(magnet, 1, method="exact").delta_e, vortex.delta_e)
        )
    np.testing.assert_allclose(*answers, atol=1e-8)


def test_the_time_reversed_model_binds_alike():
    options = {"method": "vortex", "size": 1.2, "center": (0.6, 0.6), "eta_hole": 0.3, "eta_electron": -0.2}
    magnets = [sp.Ferromagnet(Haldane(phi=phi, orbital_width=0.2), "coulomb", 5) for phi in (0.656, -0.656)]
    assert [magnet._torus.sample.chern for magnet in magnets] == [-1, 1]
    first, second = (sp.solve(magnet, 2, **options).delta_e for magnet in magnets)
    assert first == pytest.approx(second, abs=1e-10)


def test_point_orbitals_need_a_width_for_a_long_range_interaction():
    with pytest.raises(sp.InputError, match="orbital_width"):
        sp.solve(sp.Ferromagnet("haldane", "coulomb", 4))


def test_angstrom_and_ev_become_nm_and_mev():
    band = TightBinding(
        vectors=3 * np.eye(2), positions=[[0, 0]], hoppings={(1, 0): [[-0.1]]}, unit_system="eV-angstrom"
    )
    assert band.lattice.spacing == pytest.approx(0.3)
    assert band.energies([0, 0]) == pytest.approx([-200])


def test_hoppings_that_disagree_with_their_reverse_are_refused():
    with pytest.raises(sp.InputError, match="not Hermitian"):
        TightBinding(vectors=np.eye(2), positions=[[0, 0]], hoppings={(1, 0): [[1j]], (-1, 0): [[1j]]})


HALDANE_BONDS = [(1.0, 0, 1, cell) for cell in ([0, 0], [-1, 0], [0, -1])] + [
    (0.3155 * np.exp(0.656j * sign), site, site, cell)
    for site, sign in enumerate((1, -1))
    for cell in ([1, 0], [-1, 1], [0, -1])
]
HALDANE_CELL = [[1, 0], [0.5, 0.75**0.5]]


def assert_is_haldane(band):
    found, expected = (
        sp.Ferromagnet(each, "coulomb", 4) for each in (band, Haldane(mass=0.2, orbital_width=0.25))
    )
    assert found._torus.sample.chern == -1
    assert sp.solve(found, method="exact").delta_e == pytest.approx(
        sp.solve(expected, method="exact").delta_e, abs=1e-9
    )
    np.testing.assert_allclose(found.carrier_energies(), expected.carrier_energies(), atol=1e-9)


@pytest.mark.filterwarnings("ignore")
def test_pythtb_models():
    pythtb = pytest.importorskip("pythtb")
    sites = [[0, 0], [1 / 3, 1 / 3]]
    if hasattr(pythtb, "TBModel"):
        model = pythtb.TBModel(pythtb.Lattice(HALDANE_CELL, sites, periodic_dirs=[0, 1]))
    else:
        model = pythtb.tb_model(2, 2, HALDANE_CELL, sites)
    model.set_onsite([0.2, -0.2])
    for bond in HALDANE_BONDS:
        model.set_hop(*bond)
    assert_is_haldane(TightBinding.from_pythtb(model, orbital_width=0.25))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("extra", [[], [0]])
def test_tbmodels_models(extra):
    tbmodels = pytest.importorskip("tbmodels")
    cell = np.diag([1.0, 1, 9])[: 2 + len(extra), : 2 + len(extra)]
    cell[:2, :2] = HALDANE_CELL
    model = tbmodels.Model(on_site=[0.2, -0.2], pos=[[0, 0, *extra], [1 / 3, 1 / 3, *extra]], uc=cell, occ=1)
    for amplitude, m, n, step in HALDANE_BONDS:
        model.add_hop(amplitude, m, n, step + extra)
    assert_is_haldane(TightBinding.from_tbmodels(model, orbital_width=0.25))
