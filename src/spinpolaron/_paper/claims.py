"""The paper's claims, each beside what the studies give."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spinpolaron._paper.studies import (
    DISTANCE,
    critical_gammas,
    extrapolated_share,
    fitted_size,
    geometry_data,
    shifted_bandwidth,
    skyrmion_share,
)

Data = Mapping[str, xr.Dataset]
Finding = tuple[str, str, str, object]
"""The claim, the paper's value, ours, and whether they agree."""
_ON_THE_PLANE = "4 pi rho_s over the gap, d = 10"

# How we read the paper's words. A claim about a sign or an order needs no tolerance.
_HIGH_OVERLAP = 0.99
"""The paper's own figure."""
_VANISHING = 0.1
"""An error "tends to zero" if it falls tenfold while d falls fiftyfold, which no constant or logarithm does."""
_SIZE_SCATTER = 0.03
"""The paper's L^2 is a straight line fitted to sizes on a slightly bent curve, which strays from it by this much."""
_LAST_DIGIT_OF_LIMIT = 0.01
"""One unit in the last digit of "about 54%"."""
_ROUNDING_OF_SHARE = 5e-5
"""Half a unit in the last digit of "54.50%", which is an integral and has no other error."""
_SATURATING = 0.5
"""Against ln d, the last slope over the first. It is 1 or more for a logarithm or a power, which never saturate."""
_CLOSELY = 0.25
"""The studies step gamma by 0.1, a quarter of the largest gamma_c, so a smaller miss is not resolved."""


@dataclass(frozen=True)
class Claim:
    figure: str
    claim: str
    paper: str
    here: str
    agrees: bool
    verdict: str
    """Either "yes", "no", or "undecided" for a miss that the small tori of --quick may have caused."""


def _listed(values: object, digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in np.ravel(np.asarray(values)))


def _size_scan(data: Data) -> Iterator[Finding]:
    dataset = data["size-scan"]
    best = dataset.isel(dataset["delta_e"].argmin(...))
    inside = dataset["size"].min() < best["size"] < dataset["size"].max()
    yield (
        "The energy has a minimum at finite size",
        "yes",
        f"{best['delta_e']:.5f} at L = {best['size']:.2f}",
        inside and best["bound"],
    )
    yield (
        "Overlap with the exact state there",
        "over 0.99",
        f"{best['overlap']:.4f}",
        best["overlap"] > _HIGH_OVERLAP,
    )


def _gate_scan(data: Data) -> Iterator[Finding]:
    dataset = data["gate-scan"]
    overlaps, errors = dataset["overlap"].values, (dataset["delta_e"] - dataset["exact_delta_e"]).values
    # Close gates weaken the whole interaction, so the error itself would shrink for any state.
    errors_over_gap = np.abs(errors) / dataset["pair_gap"].values
    yield (
        "Overlap at every gate distance",
        "over 0.99",
        f"at least {overlaps.min():.4f}",
        overlaps.min() > _HIGH_OVERLAP,
    )
    yield (
        "The overlap tends to 1 as d shrinks",
        "yes",
        f"{overlaps[0]:.6f} at d = 0.2",
        1 - overlaps[0] < _VANISHING * (1 - overlaps[-1]),
    )
    yield (
        "The energy tends to the exact one",
        "yes",
        f"off by {errors[0]:.1e}, against {errors[-1]:.1e} at d = 10",
        errors_over_gap[0] < _VANISHING * errors_over_gap[-1],
    )


def _many_flips(data: Data) -> Iterator[Finding]:
    optimal = data["optimal-sizes"]
    flips, squared = optimal["flips"].values, optimal["size"].values ** 2
    slope, intercept = np.polyfit(flips, squared, 1)
    worst = np.abs(squared / [fitted_size(n) ** 2 for n in flips] - 1).max()
    yield (
        "Optimal L^2",
        "7.61 + 9.835 n",
        f"{intercept:.2f} + {slope:.3f} n, within {worst:.1%}",
        worst < _SIZE_SCATTER,
    )
    for window in ((8, 20), (4, 12)):
        line, fitted = extrapolated_share(data["many-flips"], *window)
        claim = f"Limit of a line through n = {fitted[0]}..{fitted[-1]}"
        yield claim, "about 54%", f"{line(0):.1%}", abs(line(0) - 0.54) < _LAST_DIGIT_OF_LIMIT
    yield (
        _ON_THE_PLANE,
        "54.50%",
        f"{skyrmion_share():.2%}",
        abs(skyrmion_share() - 0.545) < _ROUNDING_OF_SHARE,
    )


def _binding_map(data: Data) -> Iterator[Finding]:
    dataset = data["binding-map"]
    critical, predicted = critical_gammas(dataset["delta_e"]), critical_gammas(shifted_bandwidth(dataset))
    slopes = np.diff(critical) / np.diff(np.log(dataset["distance"].values))
    yield (
        "gamma_c rises with d, then saturates",
        "yes",
        f"{_listed(critical)} at d = {_listed(dataset['distance'], 0)}",
        (slopes > 0).all() and slopes[-1] < _SATURATING * slopes[0],
    )
    yield "Bandwidth = binding predicts gamma_c", "closely", _listed(predicted), _close(predicted, critical)


def _close(predicted: np.ndarray, critical: np.ndarray) -> bool:
    """Whether they agree wherever both are known."""
    both = np.isfinite(predicted) & np.isfinite(critical)
    return bool(both.any() and (np.abs(predicted / critical - 1)[both] < _CLOSELY).all())


def _binding_cuts(data: Data) -> Iterator[Finding]:
    energies = data["binding-cuts"]["delta_e"]
    critical, rising = critical_gammas(energies), bool((energies.diff("gamma") > 0).all())
    yield "Binding weakens steadily with gamma", "yes", "yes" if rising else "not everywhere", rising
    yield (
        "More flips survive a larger gamma",
        "yes",
        f"gamma_c = {_listed(critical)} for n = 1..4",
        (np.diff(critical) > 0).all(),
    )


def _flat_hole_energies(data: Data) -> Iterator[Finding]:
    energies = data["flat-hole-cuts"]["delta_e"]
    holds = (energies.diff("gamma") > 0).all() and (energies.sel(gamma=1) < 0).all()
    yield (
        "With a flat hole, binding weakens but lasts",
        "yes",
        f"n = 4: {_listed(energies.sel(flips=4), 4)}",
        holds,
    )


def _flat_hole_sizes(data: Data) -> Iterator[Finding]:
    sizes = data["flat-hole-cuts"]["size"]
    yield (
        "The size grows with gamma",
        "yes",
        f"n = 1: {_listed(sizes.sel(flips=1), 1)}",
        (sizes.diff("gamma") > 0).all(),
    )


def _geometry(data: Data) -> Iterator[Finding]:
    curvature = geometry_data()["curvature"]
    peaks = (curvature / curvature.mean("k")).max("k").values
    yield (
        "gamma concentrates the curvature",
        "yes",
        f"peak / mean = {_listed(peaks, 1)} at gamma = 0.5, 1, 2",
        (np.diff(peaks) > 0).all(),
    )


def _bandwidth(data: Data) -> Iterator[Finding]:
    dataset = data["binding-maps"].sel(distance=DISTANCE)
    critical, predicted = critical_gammas(dataset["delta_e"]), critical_gammas(shifted_bandwidth(dataset))
    yield (
        "Dispersion is what unbinds, n = 1..4",
        "yes",
        f"predicts {_listed(predicted)} for {_listed(critical)}",
        _close(predicted, critical),
    )


def _flat_hole_map(data: Data) -> Iterator[Finding]:
    dataset = data["flat-hole-map"]
    bound = dataset["bound"]
    yield (
        "One flip stays bound at gamma = 1, d = 10",
        "yes",
        f"bound at {int(bound.sum())} of {bound.size} points",
        bound.sel(gamma=1, distance=DISTANCE),
    )


_FINDINGS: dict[str, Callable[[Data], Iterator[Finding]]] = {
    "1a": _size_scan,
    "1b": _gate_scan,
    "1d": _many_flips,
    "2a": _binding_map,
    "2b": _binding_cuts,
    "2c": _flat_hole_energies,
    "2d": _flat_hole_sizes,
    "geometry": _geometry,
    "bandwidth": _bandwidth,
    "flat-hole": _flat_hole_map,
}


def claims_of(figure: str, data: Data, small_tori: bool) -> list[Claim]:
    """`small_tori` says that the figure rests on grids smaller than the paper's, which cannot refute it."""
    claims = []
    for claim, paper, here, agrees in _FINDINGS[figure](data):
        miss = "undecided" if small_tori and claim != _ON_THE_PLANE else "no"
        claims.append(Claim(figure, claim, paper, here, bool(agrees), "yes" if agrees else miss))
    return claims
