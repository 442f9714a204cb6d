"""A twisted homobilayer such as MoTe2 under heterostrain, written as a user would write it.

The model is that of Wu et al., PRL 122, 086402, in meV and nm. The strain only distorts the moire lattice here: the
shifts of the layers' valleys and energies that it also causes are left out.
"""

import numpy as np

import spinpolaron as sp

LATTICE_CONSTANT, POISSON_RATIO = 0.352, 0.25
KINETIC = 38.1 / 0.6  # hbar^2 / 2m
POTENTIAL, PHASE, TUNNELLING = 20.8, np.radians(107.7), -23.8


def make(strain=0.0, twist=3.7):
    """The highest valence band of one valley. One layer is stretched by `strain` percent against the other."""
    theta = np.radians(twist)
    # The moire's wavevectors are the differences between the two layers', so the strain is magnified by 1 / theta.
    stretch = np.diag([1, -POISSON_RATIO]) * strain / 100
    distortion = np.eye(2) + stretch @ np.array([[0, 1], [-1, 0]]) / theta
    shortest = 4 * np.pi * theta / (np.sqrt(3) * LATTICE_CONSTANT)
    unstrained = shortest * np.array([[1, 0], [1 / 2, np.sqrt(3) / 2]])
    reciprocal = unstrained @ distortion.T
    # The same waves at every strain.
    waves = sp.bands.Continuum.shell(2 * np.pi * np.linalg.inv(unstrained).T, 4.1)

    def harmonics(*steps):
        """The sum of exp(i G.r) over these G, as a matrix between the waves."""
        return sum((waves[:, None] - waves == step).all(axis=-1) for step in steps)

    lattice = POTENTIAL * np.kron(
        harmonics((1, 0), (-1, 1), (0, -1)), np.diag(np.exp([1j * PHASE, -1j * PHASE]))
    )
    tunnelling = TUNNELLING * np.kron(harmonics((0, 0), (0, -1), (1, -1)), [[0, 1], [0, 0]])
    coupling = lattice + tunnelling + (lattice + tunnelling).conj().T
    valleys = np.array([[-1, -1], [-2, 1]]) / 3
    offsets = ((waves[:, None] - valleys) @ reciprocal).reshape(-1, 2)  # [wave and layer, (x, y)]

    def hamiltonian(k):
        return coupling - KINETIC * np.diag(((k + offsets) ** 2).sum(axis=1))

    return sp.bands.Continuum(
        vectors=2 * np.pi * np.linalg.inv(reciprocal).T,
        waves=waves,
        hamiltonian=hamiltonian,
        band_index=-1,
        holes=True,
        unit_system="meV-nm",
    )
