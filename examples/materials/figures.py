"""Draw the figures of docs/materials.md, after `spinpolaron sweep` on each study file in this folder.

python examples/materials/figures.py [FOLDER OF THE RESULTS]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import spinpolaron as sp

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent

METHODS = {"exact": ("Frozen band", "C1", "s--"), "coupled-cluster": ("Coupled cluster", "C0", "o-")}
QUANTITIES = {"delta_e": "Polaron, $\\Delta E$", "magnon_gap": "Magnon gap", "pair_gap": "Charge gap"}
AXES = {"grid": "Grid", "theta": "Twist angle (degrees)", "band_index": "Number of bands"}


def positions(results, axis):
    """The places along the horizontal axis. A group of bands such as "0..2" is drawn at its size."""
    values = results[axis].values.ravel()
    if axis == "band_index":
        return [int(group.rpartition(".")[2]) + 1 for group in values]
    return [int(grid.partition("x")[0]) for grid in values] if axis == "grid" else list(values)


def draw_row(row, results, axis, title):
    x = positions(results, axis)
    for ax, (quantity, name) in zip(row, QUANTITIES.items(), strict=True):
        for method, (label, colour, style) in METHODS.items():
            line = results.sel({"method": method})  # As a keyword, `method` would be xarray's own.
            y, error = line[quantity].values.ravel(), line["uncertainty"].values.ravel()
            ax.plot(x, y, style, color=colour, label=label)
            if quantity == "delta_e":
                ax.fill_between(x, y - error, y + error, color=colour, alpha=0.15, linewidth=0)
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set_xticks(x, results[axis].values.ravel() if axis == "grid" else None)
        ax.set(xlabel=AXES[axis], ylabel=f"{name} (meV)")
    row[1].set_title(title)


def draw(name, rows):
    """Each row is a dataset, its horizontal axis and its title."""
    figure, axes = plt.subplots(
        len(rows), 3, figsize=(10, 3 * len(rows) + 0.3), squeeze=False, layout="constrained"
    )
    for row, contents in zip(axes, rows, strict=True):
        draw_row(row, *contents)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(folder / f"{name}.png", dpi=120)


tbg, mote2, angles, bands, pentalayer = (
    sp.load(folder / f"{name}.nc") for name in ("tbg", "mote2", "mote2_angles", "mote2_bands", "pentalayer")
)
draw(
    "tbg",
    [(tbg.sel(hbn_mass=0), "grid", "Without hBN"), (tbg.sel(hbn_mass=15), "grid", "With aligned hBN")],
)
draw(
    "mote2",
    [(mote2, "grid", "3.7°, ε = 10, three bands"), (bands, "band_index", "3.7°, ε = 10, on 4x4")],
)
draw(
    "mote2-angles",
    [(angles.sel(epsilon=value), "theta", f"ε = {value:g}, on 4x4") for value in angles["epsilon"].values],
)
draw("pentalayer", [(pentalayer, "grid", "Pentalayer graphene with C = 1")])
