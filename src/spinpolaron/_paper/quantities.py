"""The quantities that the paper's figures and claims derive from its studies."""

import numpy as np
import xarray as xr

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._paper.studies import DISTANCE, GEOMETRY_GAMMAS, MAGNETIC_LENGTH
from spinpolaron._questions.magnons import magnons
from spinpolaron.bands import IdealBand, LandauLevel
from spinpolaron.interactions import DualGate


def skyrmion_share() -> float:
    """4 pi rho_s over the single-particle gap, on the plane."""
    spectrum = magnons(
        Ferromagnet(LandauLevel(magnetic_length=MAGNETIC_LENGTH), DualGate(distance=DISTANCE), "plane")
    )
    return spectrum.skyrmion_energy / spectrum.carrier_gap


def extrapolated_share(dataset: xr.Dataset, first: int = 8, last: int = 20) -> tuple[np.poly1d, np.ndarray]:
    """The straight line in 1/sqrt(n) through the energy over the gap, and the n that it uses."""
    part = dataset.sel(flips=slice(first, last))
    flips, share = part["flips"].values, 1 + 2 * part["delta_e"] / part["pair_gap"]
    return np.poly1d(np.polyfit(flips**-0.5, share, 1)), flips


def shifted_bandwidth(dataset: xr.Dataset) -> xr.DataArray:
    """The hole's bandwidth less the binding at gamma = 0. The paper expects binding to end where it is zero."""
    return dataset["carrier_bandwidth"] + dataset["delta_e"].sel(gamma=0, drop=True)


def critical_gammas(values: xr.DataArray) -> np.ndarray:
    """The gamma at which each row first rises through zero, by linear interpolation; NaN if it does not."""
    gamma, crossings = values["gamma"].values, []
    for row in values.transpose(..., "gamma").values.reshape(-1, len(gamma)):
        rise = np.flatnonzero((row[:-1] < 0) & (row[1:] >= 0))
        crossings.append(np.interp(0, row[rise[0] :][:2], gamma[rise[0] :][:2]) if len(rise) else np.nan)
    return np.array(crossings)


def geometry_data() -> xr.Dataset:
    bands = [IdealBand(gamma=gamma, magnetic_length=MAGNETIC_LENGTH) for gamma in GEOMETRY_GAMMAS]
    momenta = Grid(bands[0].lattice, (60, 60)).centered @ bands[0].lattice.reciprocal.vectors
    variables = {
        "curvature": (
            ("gamma", "k"),
            [band.berry_curvature(momenta) for band in bands],
            {"units": "length^2"},
        ),
        "beta": (("gamma", "k"), [band.beta(momenta) for band in bands]),
    }
    places = {
        name: ("k", values, {"units": "1/length"})
        for name, values in zip(("kx", "ky"), momenta.T, strict=True)
    }
    return xr.Dataset(variables, coords={"gamma": list(GEOMETRY_GAMMAS)} | places)
