"""Draw the figure of the manual's physics page: a hole's spin texture, and its energy against the number of flips."""

import matplotlib.pyplot as plt
import numpy as np

import spinpolaron as sp

magnet = sp.Ferromagnet("landau", "coulomb", "plane")
polarons = sp.solve(magnet, flips=range(13))
figure, (side_view, energies) = plt.subplots(
    1, 2, figsize=(10, 3.6), layout="constrained", width_ratios=(3, 2)
)


def spins_along_x(polaron, positions):
    """The in-plane and the vertical spin on a line through the centre, where the ferromagnet has (0, -1)."""
    texture = polaron.texture()
    on_axis = (np.abs(texture.y) < 1e-9) & (texture.x >= 0)
    order = np.argsort(texture.x[on_axis])

    def sampled(density):
        return np.interp(
            np.abs(positions), texture.x[on_axis][order], (2 * density / texture.filled)[on_axis][order]
        )

    return np.sign(positions) * sampled(np.abs(texture.transverse)), sampled(texture.spin) - 1


positions = np.linspace(-8, 8, 21)
shown = [polaron for polaron in polarons if polaron.flips in (0, 1, 12)]
for row, polaron in enumerate(shown):
    in_plane, vertical = spins_along_x(polaron, positions)
    style = {"cmap": "coolwarm", "clim": (-1, 1), "pivot": "middle", "scale": 15, "width": 0.006}
    side_view.quiver(
        positions, np.full_like(positions, -row), in_plane, vertical, vertical, edgecolor="k", lw=0.3, **style
    )
side_view.set_yticks([0, -1, -2], ["bare hole\n$n$ = 0", "polaron\n$n$ = 1", "small skyrmion\n$n$ = 12"])
side_view.set(
    ylim=(-2.5, 0.5), xlabel=r"position ($\ell_B$)", title="The spins along a line through the hole"
)

flips, delta_e = np.array([(polaron.flips, polaron.delta_e) for polaron in polarons]).T
for zeeman in (0.06, 0.025, 0.01, 0):
    total = delta_e + zeeman * flips
    (line,) = energies.plot(flips, total, "o-", ms=3, label=f"$E_Z$ = {zeeman:g}")
    if zeeman:
        energies.plot(flips[total.argmin()], total.min(), "o", ms=10, mfc="none", color=line.get_color())
energies.axhline(0, color="0.6", lw=0.8, zorder=0)
energies.set(ylim=(-0.26, 0.12), xlabel="spin flips $n$", ylabel=r"$\Delta E$ ($e^2/\epsilon\ell_B$)")
energies.set_title("The energy above the bare hole")
energies.legend(loc="lower left", frameon=False, ncols=2)
figure.savefig("why-flips-bind.png", dpi=130)
