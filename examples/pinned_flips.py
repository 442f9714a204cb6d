"""Map the number of flips that a hole binds on a charged impurity in GaAs, against its height and the field."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import spinpolaron as sp

G_FACTOR, EPSILON, MOST_FLIPS = 0.44, 12.9, 5
BOHR_MAGNETON, COULOMB, LENGTH_AT_ONE_TESLA = 0.05788, 1439.96, 25.656  # meV/T, meV nm, nm

# In units of l_B and e^2 / (epsilon l_B) the energies depend only on height / l_B, so one scan serves every field.
reduced_heights = np.array([1.5, 2, 2.5, 3, 4, 6, 10, 25])
flips = np.arange(MOST_FLIPS + 1)
with warnings.catch_warnings(action="ignore"):  # Near the impurity, the last flips are not bound.
    magnets = [
        sp.Ferromagnet("landau", "coulomb", "plane", impurity=sp.Impurity(charge=1, height=height))
        for height in reduced_heights
    ]
    binding = np.array(
        [[each.delta_e for each in sp.solve(magnet, flips, method="vortex")] for magnet in magnets]
    )

fields, heights = np.meshgrid(np.linspace(3, 16, 261), np.linspace(10, 120, 221))  # T, nm
length = LENGTH_AT_ONE_TESLA / np.sqrt(fields)
zeeman = G_FACTOR * BOHR_MAGNETON * fields / (COULOMB / (EPSILON * length))
energies = [np.interp(-length / heights, -1 / reduced_heights, binding[:, n]) + n * zeeman for n in flips]

figure, ax = plt.subplots(figsize=(5.6, 4.0), layout="constrained")
lowest = np.argmin(energies, axis=0)
image = ax.pcolormesh(fields, heights, lowest, cmap=plt.get_cmap("viridis", lowest.max() + 1))
image.set_clim(-0.5, lowest.max() + 0.5)
figure.colorbar(image, ticks=flips, label="spin flips $n$")
ax.set(xlabel="field $B$ (T)", ylabel="height of the impurity (nm)", title="A hole on a unit charge in GaAs")
figure.savefig("pinned-flips.png", dpi=130)
