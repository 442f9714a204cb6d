"""The polaron's band, and the magnons."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.zone import zone_path
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._plotting.answers.source import one_answer
from spinpolaron._plotting.colors import span
from spinpolaron._plotting.marks import error_bars
from spinpolaron._plotting.style import axes, legend, mark_stops, with_unit, zero_line
from spinpolaron._plotting.zones import path_lengths, zone_map
from spinpolaron._questions.dispersion import Dispersion
from spinpolaron._questions.dispersion import dispersion as find_dispersion
from spinpolaron._questions.magnons import MagnonSpectrum
from spinpolaron._questions.magnons import magnons as find_magnons


def dispersion(
    found: Dispersion | Ferromagnet | xr.Dataset, *, path: bool = False, ax: Axes | None = None
) -> Axes:
    """The polaron's energy over the zone.

    Args:
        found: The result of `dispersion` or its dataset, or a magnet, for which that of one flip is computed.
        path: Draw the cut along Gamma-M-K-Gamma (Gamma-X-M-Gamma in a rectangular zone) in place of the map. The
            minimum then has an error bar.
    """
    found = find_dispersion(found) if isinstance(found, Ferromagnet) else found
    band = one_answer("plot.dispersion", found, "dispersion", "a magnet, the result of dispersion")
    energies = band["delta_e"]
    ax, grid = axes(ax), Grid(band.lattice, energies.shape)
    charge = f", charge {band['charge']}" if band["charge"] > 1 else ""
    ax.set_title(f"{band['carrier']} polaron, $n$ = {band['flips']}{charge} ({band['method']})")
    text = with_unit(r"$\Delta E$", band.units["energy"])
    low, high = span(energies, noise=band.resolution)
    if not path:
        return zone_map(ax, grid, energies, (low, high), text, band.units["length"])
    cut = zone_path(grid)
    distance = path_lengths(cut.steps @ grid.torus.reciprocal.vectors)
    along_path = energies.ravel()[grid.index(cut.steps)]
    ax.plot(distance, along_path, "o-", ms=4, color="C0")
    at_minimum = along_path == band["lowest_delta_e"]
    uncertainty = np.where(at_minimum, band.uncertainty("lowest_delta_e"), np.nan)
    error_bars(ax, distance, along_path, uncertainty, "C0")
    zero_line(ax)
    mark_stops(ax, distance, cut.labels)
    reach = np.nan_to_num(uncertainty).max()
    low, high = low - reach, max(high, low + reach)
    margin = 0.05 * (high - low)
    ax.set(xlabel="total momentum", ylabel=text, ylim=(low - margin, high + margin))
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax


def magnons(spectrum: MagnonSpectrum | Ferromagnet | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The magnon levels along their path, from the result of `magnons`, its dataset, or a magnet."""
    spectrum = find_magnons(spectrum) if isinstance(spectrum, Ferromagnet) else spectrum
    found = one_answer("plot.magnons", spectrum, "magnons", "a magnet, the result of magnons")
    ax, distance = axes(ax), path_lengths(found["wavevectors"])
    ax.plot(distance, found["energies"], "o-", ms=3, color="C0")
    zero_line(ax)
    if abs(gap := float(found["magnon_gap"])) > found.resolution:
        name = "magnon gap" if gap > 0 else "lowest magnon: unstable"
        ax.axhline(gap, color="C1", ls="--", lw=1, zorder=1, label=name)
    if stops := found.field("stops"):
        mark_stops(ax, distance, stops)
    ax.set_xlabel("momentum" if stops else with_unit("$q$", found.units["length"], -1))
    ax.set_ylabel(with_unit("magnon energy", found.units["energy"]))
    legend(ax)
    return ax
