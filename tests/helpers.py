"""Systems and states that several test files use."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np

import spinpolaron as sp
from spinpolaron._states.closed_forms import closed_form

PAPER_LENGTH = 1.555120302
PAPER_LANDAU = f"landau:magnetic_length={PAPER_LENGTH}"
PAPER_GATES = "dual-gate:distance=10"
COMMAND = [sys.executable, "-m", "spinpolaron"]


def paper_ideal(gamma):
    return f"ideal:gamma={gamma},magnetic_length={PAPER_LENGTH}"


@cache
def skew_continuum():
    """A two-component plane-wave band with no symmetry at all."""
    vectors = np.array([[1.0, 0.0], [0.3, 1.1]])
    waves = sp.bands.Continuum.shell(vectors, 3.2)
    reciprocal = 2 * np.pi * np.linalg.inv(vectors).T
    random = np.random.default_rng(5)
    potential = 0
    for step in ((1, 0), (0, 1), (1, 1)):
        shift = (waves[:, None] - waves == step).all(axis=-1)
        potential = potential + np.kron(shift, 4 * random.normal(size=(2, 4)).view(complex))

    def hamiltonian(k):
        kinetic = np.kron(np.diag(((k + waves @ reciprocal) ** 2).sum(axis=1)), np.eye(2))
        return kinetic + potential + potential.conj().T + np.kron(np.eye(len(waves)), np.diag([-12, 12]))

    return sp.bands.Continuum(vectors=vectors, waves=waves, hamiltonian=hamiltonian)


def band_of(kind):
    """One band of each structure, with as little symmetry as it can have."""
    return {
        "landau": lambda: sp.bands.LandauLevel(level=1, angle=75),
        "ideal": lambda: sp.bands.IdealBand(gamma=0.4, harmonics={(1, 0): 0.3j}, chern=1),
        "lattice": lambda: sp.bands.Haldane(mass=0.3, orbital_width=0.3),
        "continuum": skew_continuum,
    }[kind]()


KINDS = ("landau", "ideal", "lattice", "continuum")


@cache
def magnet_of(kind, grid):
    return sp.Ferromagnet(band_of(kind), "single-gate:distance=2", grid)


@cache
def three_orbitals(band_index):
    """A lattice model with no symmetry, whose bands lie well apart."""
    random = np.random.default_rng(7)
    hoppings = {cell: 0.25 * random.normal(size=(3, 6)).view(complex) for cell in ((1, 0), (0, 1), (1, -1))}
    return sp.bands.TightBinding(
        vectors=[[1.0, 0.0], [0.3, 1.1]],
        positions=random.random((3, 2)),
        hoppings=hoppings | {(0, 0): np.diag([-2.0, 0.0, 6.0])},
        orbital_width=0.35,
        band_index=band_index,
    )


FLAVOURS = ("one band", "time-reversed", "reversed level", "another band", "two bands", "one of two")


@cache
def flavoured(kind, grid=None):
    """Each way in which the two flavours can be made up, by default on a grid that fits in Fock space."""
    band, keywords = {
        "one band": lambda: (three_orbitals(0), {}),
        "time-reversed": lambda: (three_orbitals(0), {"flipped": "time-reversed"}),
        "reversed level": lambda: (band_of("landau"), {"flipped": "time-reversed"}),
        "another band": lambda: (three_orbitals(0), {"flipped": three_orbitals(2)}),
        "two bands": lambda: (three_orbitals("0..1"), {}),
        "one of two": lambda: (three_orbitals("0..1"), {"filled": 1}),
    }[kind]()
    return sp.Ferromagnet(
        band, "single-gate:distance=2", grid or ((2, 2) if "two" in kind else (3, 2)), **keywords
    )


def random_geminal_on(rng, hamiltonian, flips, charge=1):
    f, g = (
        rng.normal(size=(rows, 2 * len(hamiltonian.hole))).view(complex)
        for rows in (len(hamiltonian.electron), charge)
    )
    return sp.Geminal(f, g if charge > 1 else g[0], flips)


def random_geminal(rng, size, flips):
    values = rng.normal(size=(size + 1, 2 * size)).view(complex)
    return sp.Geminal(values[:-1], values[-1], flips)


def closed_state(magnet, flips, size, method="vortex", center=(0.37, 0.21), etas=(0, 0)):
    return closed_form(method, magnet._torus.sample).build(np.array([np.log(size), *center, *etas]), flips)[0]


def nudged(state, direction, step):
    return replace(state, f=state.f + step * direction.f, g=state.g + step * direction.g)


def slope_along(direction, f_gradient, g_gradient):
    return 2 * (np.vdot(f_gradient, direction.f) + np.vdot(g_gradient, direction.g)).real


def as_bloch_vectors(magnet, rng):
    """The magnet's sampled band as arrays, with a random phase at each momentum."""
    sample, shape = magnet._torus.sample, magnet.grid
    phases = np.exp(2j * np.pi * rng.random(len(sample.vectors)))
    states = (sample.vectors.T * phases).T.reshape(*shape, *sample.vectors.shape[1:])
    lattice = magnet.band.lattice
    if hasattr(sample, "waves"):
        basis = {"waves": sample.waves}
    else:
        basis = {"positions": lattice.coordinates(sample.positions), "orbital_width": sample.orbital_width}
    return sp.bands.BlochVectors(
        vectors=lattice.vectors, states=states, energies=sample.energies.reshape(shape), **basis
    )


def run(*arguments, cwd=None):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=300
    )


def run_json(*arguments, cwd=None):
    done = run(*arguments, "--json", cwd=cwd)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
