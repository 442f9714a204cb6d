"""Seeded random models, each as we expect it and in the other ways in which people write it.

A way is a function that gives the band, and the words of a message that may stand in for the right energy.
"""

from itertools import permutations

import numpy as np

from spinpolaron._geometry.lattice import Lattice, integer_box
from spinpolaron.bands import BlochVectors, Continuum, TightBinding

HEXAGONAL, OBTUSE = (np.array([[1, 0], [side / 2, 3**0.5 / 2]]) for side in (1, -1))
LATTICES = {
    "honeycomb": (HEXAGONAL, np.array([(1, 1), (2, 2)]) / 3),
    "obtuse honeycomb": (OBTUSE, np.array([(0, 0), (2, 1)]) / 3),
    "kagome": (HEXAGONAL, np.array([(0, 0), (1, 0), (0, 1)]) / 2),
    "checkerboard": (np.eye(2), np.array([(1, 0), (0, 1)]) / 2),
    "lieb": (np.eye(2), np.array([(0, 0), (1, 0), (0, 1)]) / 2),
    "doubled honeycomb": (np.diag([1, 3**0.5]), np.array([(0, 0), (0, 2), (3, 3), (3, 5)]) / 6),
}


def mesh_of(shape, start=0.0, both_edges=False):
    return start + np.moveaxis(np.indices(np.add(shape, both_edges)), 0, -1) / shape


def in_random_gauge(states, random):
    return states * np.exp(2j * np.pi * random.random(states[..., :1, :].shape))


class RandomLattice:
    """First and second neighbours with random phases, in meV and nm. `distortion` takes the symmetry of their sizes."""

    def __init__(self, seed, name, distortion=None):
        self.random = random = np.random.default_rng(seed)
        vectors, self.positions = LATTICES[name]
        self.cells, count = integer_box(2, 2), len(self.positions)
        self.bonds = self.cells[:, None, None] + self.positions - self.positions[:, None]  # [R, m, n, 2]
        lengths = np.linalg.norm(self.bonds @ vectors, axis=-1).round(6)
        _, first, second = np.unique(lengths)[:3]
        sizes = 20 * (lengths == first) + random.uniform(2, 8) * (lengths == second)
        if distortion in ("strained", "stretched"):
            vectors = vectors @ (np.eye(2) + random.uniform(-0.1, 0.1, (2, 2)))
        if distortion == "strained":
            sizes *= np.exp(-3 * (np.linalg.norm(self.bonds @ vectors, axis=-1) - lengths) / first)
        if distortion == "anisotropic":
            factors = random.uniform(-0.5, 0.5, sizes.shape)
            sizes *= np.exp(factors + factors[::-1].mT)
        phases = random.uniform(-0.8, 0.8, sizes.shape)
        self.matrices = sizes * np.exp(1j * (phases - phases[::-1].mT))
        self.matrices[len(self.cells) // 2] += np.diag(random.permutation(count) * random.uniform(15, 30))
        self.vectors = random.uniform(3, 5) * vectors
        self.fields = {"vectors": self.vectors, "positions": self.positions, "orbital_width": 0.6}

    def table(self, **changes):
        hoppings = dict(zip(map(tuple, self.cells.tolist()), self.matrices, strict=True))
        return TightBinding(**self.fields | {"hoppings": hoppings, "unit_system": "meV-nm"} | changes)

    def eigensystem(self, momenta, with_positions=False, sign=1):
        steps = self.bonds if with_positions else self.cells[:, None, None] + 0 * self.bonds
        phases = np.exp(2j * np.pi * sign * np.einsum("ijx,rmnx->ijrmn", momenta, steps))
        return np.linalg.eigh((phases * self.matrices).sum(axis=2))

    def vectors_of(self, energies, states, **changes):
        return BlochVectors(
            **self.fields | {"states": states, "energies": energies, "unit_system": "meV-nm"} | changes
        )

    def wrong_geometries(self):
        """{way: (changed fields, the words that name the cause)}"""
        order = np.arange(len(self.positions))
        while (order == np.sort(order)).all():
            order = self.random.permutation(order)
        first, second = self.vectors
        other_angle = np.array(
            [first, second * (-1, 1) if abs(second[0]) > 1 else np.linalg.norm(second) * HEXAGONAL[1]]
        )
        return {
            "order": ({"positions": self.positions[order]}, "another order"),
            "angle": ({"vectors": other_angle}, "angle between"),
            "metres": ({"vectors": 1e-9 * self.vectors, "orbital_width": 0.6e-9}, "metres"),
            "micrometres": ({"vectors": 1e-3 * self.vectors, "orbital_width": 0.6e-3}, "length unit"),
        }

    def ways_to_give_vectors(self, shape, band_index):
        """Each gives all the bands, in the gauge that `eigh` leaves or in a random one."""
        random = self.random

        def way(momenta, with_positions=False, sign=1, swapped=False, unsorted=False, placed=False):
            energies, states = self.eigensystem(momenta, with_positions, sign)
            states = in_random_gauge(states, random) if random.random() < 0.5 else states
            if unsorted:
                order = random.permuted(np.broadcast_to(np.arange(states.shape[-1]), energies.shape), axis=-1)
                energies = np.take_along_axis(energies, order, -1)
                states = np.take_along_axis(states, order[..., None, :], -1)
            states = states.mT if swapped else states
            return lambda: self.vectors_of(
                energies, states, band_index=band_index, momenta=momenta if placed else None
            )

        mesh, closed = mesh_of(shape), mesh_of(shape, both_edges=True)
        shuffled = random.permutation(mesh.reshape(-1, 2)[1:])
        shuffled = np.vstack([(0, 0), shuffled - (shuffled >= 0.5)]).reshape(mesh.shape)
        return {
            "clean": (way(mesh), None),
            "with positions": (way(mesh, True), "convention="),
            "other sign": (way(mesh, True, -1), "convention="),
            "folded with positions": (way(mesh - (mesh >= 0.5), True), "convention="),
            "shuffled momenta": (way(shuffled, placed=True), None),
            "both edges": (way(closed), None),
            "both edges with positions": (way(closed, True), "convention="),
            "rows": (way(mesh, swapped=True), "swapped"),
            "rows with positions": (way(mesh, True, swapped=True), "swapped"),
            "rows on both edges": (way(closed, swapped=True), "swapped"),
            "unsorted": (way(mesh, unsorted=True), None),
            "unsorted with positions": (way(mesh, True, unsorted=True), "convention="),
        }


class RandomBilayer:
    """Two layers of two sublattices whose cones lie at different corners of a strained zone, in meV and nm.

    Each layer keeps the waves around its own corner, or else both keep those around k = 0.
    """

    def __init__(self, seed, own_waves=False, radius=3.1):
        self.random = random = np.random.default_rng(seed)
        shape = [HEXAGONAL, OBTUSE, np.eye(2)][seed % 3] @ (np.eye(2) + random.uniform(-0.05, 0.05, (2, 2)))
        self.vectors = random.uniform(8, 12) * shape
        self.reciprocal = reciprocal = Lattice(self.vectors).reciprocal
        self.corners = np.array([[(2, 1), (1, 2)], [(2, -1), (1, 1)], [(0, 0), (1.5, 1.5)]][seed % 3]) / 3
        self.shell = Continuum.shell(self.vectors, radius)
        labels = [
            (layer, *wave, sublattice)
            for layer, corner in enumerate(self.corners)
            for wave in (reciprocal.points(2 * radius * reciprocal.spacing) if own_waves else self.shell)
            if not own_waves or reciprocal.lengths(wave - corner) < radius * reciprocal.spacing
            for sublattice in (0, 1)
        ]
        labels = np.array(labels)  # The rows run through layer, wave and sublattice.
        self.layers, self.waves, self.sublattices = labels[:, 0], labels[:, 1:3], labels[:, 3]
        self.points = self.waves - self.corners[self.layers]
        components = 2 * self.layers + self.sublattices
        field = 0
        for step in [(0, 0), (1, 0), (0, 1)]:
            couplings = 9 * random.normal(size=(4, 8)).view(complex)
            joined = (self.waves - self.waves[:, None] == step).all(axis=-1)
            field = field + joined * couplings[components[:, None], components]
        self.field = field + field.conj().T + np.diag(np.array([-60, 10, -40, 20])[components])
        self.cones = (self.points == self.points[:, None]).all(axis=-1) * (
            self.sublattices > self.sublattices[:, None]
        )

    def hamiltonian(self, k):
        p = (k + self.points @ self.reciprocal.vectors) @ (1, 1j)
        dirac = 15 * self.cones * p
        return self.field + np.diag(90 * np.abs(p) ** 2) + dirac + dirac.conj().T

    def listings(self):
        """{way: (the rows in their new order, waves)}"""
        rows = np.arange(len(self.waves))
        by_distance = np.argsort(self.reciprocal.lengths(self.points).round(6), kind="stable")
        ways = {
            "for each row": (rows, self.waves),
            "corners for each row": (rows, self.points),
            "corners for each layer": (rows, self.points[::2].round(3)),
            "sublattice first": (rows.reshape(-1, 2).T.ravel(), self.points[::2]),
            "Q points": (by_distance, -self.points[by_distance][::2]),
            "Cartesian Q points": (by_distance, -self.points[by_distance][::2] @ self.reciprocal.vectors),
        }
        if len(rows) == 4 * len(self.shell) and (self.waves[::2] == np.tile(self.shell, (2, 1))).all():
            for axes in permutations(range(3)):
                name = ", ".join(("layer", "wave", "sublattice")[axis] for axis in axes)
                ways[name] = (rows.reshape(2, -1, 2).transpose(axes).ravel(), self.shell)
        return ways

    def band(self, rows, waves):
        def hamiltonian(k):
            return self.hamiltonian(k)[np.ix_(rows, rows)]

        return Continuum(vectors=self.vectors, waves=waves, hamiltonian=hamiltonian, unit_system="meV-nm")

    def eigensystem(self, momenta):
        energies, states = np.linalg.eigh(
            [[self.hamiltonian(k) for k in row] for row in momenta @ self.reciprocal.vectors]
        )
        return energies[..., 0], in_random_gauge(states[..., :1], self.random)[..., 0]

    def vectors_of(self, energies, states, rows, waves, **changes):
        fields = {"vectors": self.vectors, "waves": waves, "unit_system": "meV-nm"}
        return BlochVectors(states=states[..., rows], energies=energies, **fields | changes)
