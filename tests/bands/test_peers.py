"""Models of Kwant, sisl and pybinding, against those packages' own matrices and spectra.

The models have complex hoppings and no symmetry, so that a transpose or the other sign of R would show.
"""

import warnings

import numpy as np
import pytest
from own_models import HALDANE, HALDANE_BINDING, HEXAGONAL, HONEYCOMB, binding, haldane, said

import spinpolaron as sp
from spinpolaron.bands import TightBinding

pytestmark = pytest.mark.filterwarnings("ignore")
MOMENTA = np.random.default_rng(0).normal(size=(5, 2))
VECTORS = np.array([[1.0, 0.1], [0.3, 1.2]])


def random_block(seed, rows, columns):
    return np.random.default_rng(seed).normal(size=(rows, 2 * columns)).view(complex)


def hermitian(block):
    return block + block.conj().T


def haldane_bonds():
    """(m, n, R, <m, 0|H|n, R>) in meV, without their reverses."""
    return [
        (m, n, cell, matrix[m, n])
        for cell, matrix in HALDANE.items()
        for m, n in np.argwhere(matrix).tolist()
        if any(cell) or m < n
    ]


def assert_is_haldane(band):
    """The sign of C and the binding energy depend on conventions that no spectrum shows."""
    assert band.survey().bands[0].chern == haldane().survey().bands[0].chern != 0
    assert binding(band) == pytest.approx(HALDANE_BINDING, abs=1e-3)
    assert not said(band)


@pytest.fixture
def kwant():
    with warnings.catch_warnings(action="ignore"):
        return pytest.importorskip("kwant")


@pytest.mark.parametrize("in_space", [False, True])
def test_kwant_spectrum_of_a_larger_cell_with_value_functions(kwant, in_space):
    vectors = np.pad(VECTORS, ((0, 0), (0, in_space)))
    sites = [(0.4, 0.5, 0.2)[: 2 + in_space], (0.1, 0, 0)[: 2 + in_space]]
    lattice = kwant.lattice.general(vectors, sites, norbs=[2, 1])
    a, b = lattice.sublattices
    builder = kwant.Builder(kwant.TranslationalSymmetry(lattice.vec((2, 1)), lattice.vec((0, -1))))
    builder[a(0, 0)], builder[a(1, 5)] = hermitian(random_block(1, 2, 2)), np.diag([1, -1])
    builder[[b(0, 0), b(1, 0)]] = lambda site, mass: mass * (site.tag[0] % 2)
    builder[kwant.HoppingKind((0, 0), a, b)] = random_block(2, 2, 1)
    builder[kwant.HoppingKind((1, -1), b, a)] = lambda to, source, t: t * random_block(3, 1, 2)
    builder[kwant.HoppingKind((0, 1), a, a)] = random_block(4, 2, 2)
    params = {"mass": 0.7, "t": 1j}
    band, wrapped = TightBinding.from_kwant(builder, params), kwant.wraparound.wraparound(builder).finalized()
    for k in MOMENTA:
        phases = dict(zip(("k_x", "k_y"), np.array(builder.symmetry.periods)[:, :2] @ k, strict=True))
        theirs = np.linalg.eigvalsh(wrapped.hamiltonian_submatrix(params=params | phases))
        np.testing.assert_allclose(band.energies(k), theirs, atol=1e-10)
    assert (band._unused_heights is not None) == in_space
    with pytest.raises(sp.InputError, match="needs a value for t"):
        TightBinding.from_kwant(builder, {"mass": 1})
    for other in (wrapped, kwant.wraparound.wraparound(builder)):
        with pytest.raises(sp.InputError, match="before wraparound"):
            TightBinding.from_kwant(other)


def test_kwant_haldane(kwant):
    lattice = kwant.lattice.general(3 * HEXAGONAL, 3 * HONEYCOMB @ HEXAGONAL, norbs=1)
    sites, builder = lattice.sublattices, kwant.Builder(kwant.TranslationalSymmetry(*lattice.prim_vecs))
    builder[[sites[1](2, 0), sites[0](0, 0)]] = 0
    for m, n, cell, value in haldane_bonds():
        builder[sites[m](0, 0), sites[n](*cell)] = value
    assert_is_haldane(TightBinding.from_kwant(builder, unit_system="meV-nm", orbital_width=0.6))


def sisl_geometry(sisl, vectors, positions, orbitals):
    atoms = [sisl.Atom(6, [-1.0] * count) for count in orbitals]
    cell = sisl.Lattice(np.vstack([np.pad(vectors, ((0, 0), (0, 1))), (0, 0, 20)]), nsc=[3, 5, 1])
    return sisl.Geometry(np.pad(positions @ vectors, ((0, 0), (0, 1))), atoms, cell)


@pytest.mark.parametrize("kind", ["unpolarized", "polarized", "non-colinear", "spin-orbit"])
def test_sisl_spectrum_for_each_kind_of_spin(kind):
    sisl = pytest.importorskip("sisl")
    geometry, random = sisl_geometry(sisl, VECTORS, HONEYCOMB, (2, 1)), np.random.default_rng(1)
    half = sisl.Hamiltonian(geometry, spin=kind, dtype=complex if "polarized" in kind else float)
    for m, n, cell in [(0, 1, (0, 0)), (1, 2, (0, 0)), (2, 0, (1, 0)), (1, 1, (0, 1)), (0, 2, (-1, 2))]:
        values = random.normal(size=half.shape[-1]) * (1 + 0.5j if "polarized" in kind else 1)
        half[m, n + geometry.no * geometry.sc_index((*cell, 0))] = values
    model = half + half.transpose(conjugate=True, spin=True)
    spin = {"spin": 1} if kind == "polarized" else {}
    band = TightBinding.from_sisl(model, **spin)
    for k in MOMENTA:
        ours = band.energies(k @ band.lattice.reciprocal.vectors)
        np.testing.assert_allclose(ours, 1000 * model.eigh((*k, 0), **spin), atol=1e-7)
    assert ("two spin components" in said(band)) == ("polarized" not in kind)
    with pytest.raises(sp.InputError, match="not Hermitian"):
        TightBinding.from_sisl(half, **spin)
    with pytest.raises(sp.InputError, match="spin=0 or spin=1"):
        TightBinding.from_sisl(model, spin=None if spin else 0)


def test_sisl_haldane():
    sisl = pytest.importorskip("sisl")
    geometry = sisl_geometry(sisl, 30 * HEXAGONAL, HONEYCOMB, (1, 1))
    model = sisl.Hamiltonian(geometry, dtype=complex)
    for m, n, (i, j), value in haldane_bonds():
        model[m, n, (i, j, 0)], model[n, m, (-i, -j, 0)] = value / 1000, np.conj(value) / 1000
    assert_is_haldane(TightBinding.from_sisl(model, orbital_width=0.6))
    with pytest.raises(sp.InputError, match="overlap matrix"):
        TightBinding.from_sisl(sisl.Hamiltonian(geometry, orthogonal=False))


def test_pybinding_spectrum_and_matrix():
    pb = pytest.importorskip("pybinding")
    lattice = pb.Lattice(*VECTORS)
    lattice.add_sublattices(("B", (0.1, 0.2), hermitian(random_block(1, 2, 2))), ("A", (0.4, 0.5, 0.3), 0.5))
    lattice.add_hoppings(
        ((0, 0), "B", "A", random_block(2, 2, 1)),
        ((1, 0), "A", "B", random_block(3, 1, 2)),
        ((0, 1), "B", "B", random_block(4, 2, 2)),
        ((1, -1), "A", "A", 0.3 + 0.4j),
    )
    band = TightBinding.from_pybinding(lattice)
    periodic = pb.Model(lattice, pb.translational_symmetry())
    for k in MOMENTA:
        # pybinding's Bloch factor is exp(-i k.R). The finite sample below shows that H itself is the same.
        periodic.set_wave_vector(-k)
        theirs = np.linalg.eigvalsh(periodic.hamiltonian.toarray())
        np.testing.assert_allclose(band.energies(k), 1000 * theirs, atol=0.01)

    finite, hoppings = pb.Model(lattice, pb.primitive(2, 2)), band._hoppings
    positions = finite.system.expanded_positions
    places = band.lattice.coordinates(np.column_stack([positions.x, positions.y]))
    offsets = (places[:, None] - hoppings.positions + 0.5) % 1 - 0.5
    orbitals = np.abs(offsets).sum(axis=-1).argmin(axis=1)
    orbitals[1:] += (places[1:] == places[:-1]).all(axis=1)  # the second orbital of a site
    cells = np.rint(places - hoppings.positions[orbitals])
    joined = (cells - cells[:, None] == hoppings.cells[:, None, None]).all(axis=-1)  # [R, row, column]
    ours = (joined * hoppings.matrices[:, orbitals[:, None], orbitals]).sum(axis=0)
    np.testing.assert_allclose(ours, 1000 * finite.hamiltonian.toarray(), atol=0.01)
    with pytest.raises(sp.InputError, match=r"Expected a pybinding\.Lattice"):
        TightBinding.from_pybinding(periodic)


def test_pybinding_haldane():
    pb = pytest.importorskip("pybinding")
    lattice = pb.Lattice(*3 * HEXAGONAL)
    lattice.add_sublattices(*zip("AB", 3 * HONEYCOMB @ HEXAGONAL, strict=True))
    lattice.add_hoppings(*((cell, "AB"[m], "AB"[n], value / 1000) for m, n, cell, value in haldane_bonds()))
    assert_is_haldane(TightBinding.from_pybinding(lattice, orbital_width=0.6))
