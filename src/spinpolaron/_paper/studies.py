"""The studies behind the paper's figures, in its units, and the quantities that follow from them."""

import math
from typing import Any

import numpy as np
import xarray as xr

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._questions.magnons import magnons
from spinpolaron.bands import IdealBand, LandauLevel
from spinpolaron.interactions import DualGate

MAGNETIC_LENGTH = math.sqrt(4 * math.pi / (3 * math.sqrt(3)))
DISTANCE = 10
GEOMETRY_GAMMAS = (0.5, 1.0, 2.0)


def fitted_size(flips: int) -> float:
    """The paper's fit to its optimal sizes."""
    return math.sqrt(7.61 + 9.835 * flips)


def paper_studies(quick: bool) -> dict[str, dict[str, Any]]:
    def study(
        grids: tuple[int, int],
        solver: dict[str, Any],
        gamma: Any = None,
        distance: Any = DISTANCE,
        **more: Any,
    ) -> dict[str, Any]:
        band = {"name": "landau"} if gamma is None else {"name": "ideal", "gamma": gamma}
        return {
            "grid": grids[quick],
            "band": band | {"magnetic_length": MAGNETIC_LENGTH},
            "interaction": {"name": "dual-gate", "distance": distance},
            "solver": {"method": "weierstrass"} | solver,
        } | more

    many = [1, 2, 3, 4, 6, 8, 10, 12] if quick else [1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20]
    gentle = [0, 0.15, 0.3, 0.45, 0.6] if quick else [0, 0.1, 0.2, 0.3, 0.4, 0.5]
    strong = [0, 0.5, 1, 1.5, 2]
    distances = [1, 4, 10] if quick else [1, 2, 4, 7, 10]
    # In a Landau level the energy hardly depends on the centre. This one has most weight at zero momentum.
    centred = {"center": [1 / 3, 1 / 3]}
    compared = centred | {"flips": 1, "compare_exact": True}
    sizes = [2, 2.5, 3, 3.5, 3.85, 4.15, 4.5, 5, 6, 8, 12, 20]
    held = centred | {"flips": many, "size": [fitted_size(n) for n in many]}
    return {
        "size-scan": study((19, 11), compared | {"size": sizes}),
        "gate-scan": study((19, 11), compared, distance=[0.2, 0.5, 1, 2, 5, 10]),
        "many-flips": study((23, 17), held, together=[["flips", "size"]]),
        "optimal-sizes": study((15, 13), centred | {"flips": "1..6" if quick else "1..8"}),
        "binding-map": study((17, 9), {"flips": 4}, gentle, distances),
        "binding-cuts": study((17, 9), {"flips": "1..4"}, gentle),
        "binding-maps": study((17, 9), {"flips": "1..4"}, gentle, distances),
        "flat-hole-cuts": study((17, 9), {"flips": "1..4"}, strong, background="flat-hole"),
        "flat-hole-map": study((17, 9), {"flips": 1}, strong, distances, background="flat-hole"),
    }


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
