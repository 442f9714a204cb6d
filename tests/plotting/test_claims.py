"""Each claim of the paper says yes to made-up data that bear it out, and no to data that do not."""

import numpy as np
import pytest
import xarray as xr

from spinpolaron._paper import claims
from spinpolaron._paper.figures import FIGURES


def axis(name, values):
    return xr.DataArray(np.array(values), {name: values})


SIZE = axis("size", [2.0, 4.0, 8.0])
DISTANCE = axis("distance", [1.0, 2.0, 4.0, 7.0, 10.0])
GAMMA = axis("gamma", [0.0, 0.25, 0.5, 1.0, 2.0])
FEW, MANY = axis("flips", [1, 2, 3, 4]), axis("flips", list(range(1, 21)))
PAPER_SIZES = np.sqrt(7.61 + 9.835 * FEW)


def size_scan(energies=(-1, -2, -1), overlap=0.995):
    delta_e = SIZE.copy(data=np.array(energies, float))
    return {
        "size-scan": xr.Dataset({"delta_e": delta_e, "bound": delta_e < 0, "overlap": overlap + 0 * SIZE})
    }


def gate_scan(overlap=1 - 5e-5 * DISTANCE**2, error=1e-5 * DISTANCE**3):
    columns = {"delta_e": error - DISTANCE, "exact_delta_e": -DISTANCE, "pair_gap": 10 * DISTANCE}
    return {"gate-scan": xr.Dataset(columns | {"overlap": overlap})}


def many_flips(sizes=PAPER_SIZES, limit=0.54):
    energies = xr.Dataset({"delta_e": limit + 0.4 / np.sqrt(MANY) - 1, "pair_gap": 2.0})
    return {"optimal-sizes": xr.Dataset({"size": sizes}), "many-flips": energies}


def unbinding(critical, predicted=1.0):
    """Binding ends at gamma = `critical`, and the bandwidth rule puts that at `predicted` times as much."""
    delta_e = (GAMMA / critical - 1).broadcast_like(DISTANCE)
    dataset = xr.Dataset({"delta_e": delta_e, "carrier_bandwidth": (delta_e + 1) / predicted})
    return {"binding-map": dataset, "binding-maps": dataset, "binding-cuts": dataset.isel(distance=0)}


def flat_hole(delta_e=GAMMA - 3, size=GAMMA + 3):
    cuts = xr.Dataset({"delta_e": delta_e + 0 * FEW, "size": size + 0 * FEW})
    return {"flat-hole-cuts": cuts, "flat-hole-map": xr.Dataset({"bound": delta_e + 0 * DISTANCE < 0})}


def curvature(peak=1 + GAMMA):
    return {"curvature": xr.concat([peak, 1 + 0 * peak], "k")}


SATURATING = 0.4 * DISTANCE / (1 + DISTANCE)
AGREEING = {
    "1a": size_scan(),
    "1b": gate_scan(),
    "1d": many_flips(),
    "2a": unbinding(SATURATING),
    "2b": unbinding(0.1 * FEW),
    "2c": flat_hole(),
    "2d": flat_hole(),
    "geometry": curvature(),
    "bandwidth": unbinding(0.1 * FEW),
    "flat-hole": flat_hole(),
}
# The figure, the place of the claim among that figure's, and data that refute it.
REFUTING = [
    ("1a", 0, size_scan(energies=(-1, -2, -3))),
    ("1a", 0, size_scan(energies=(2, 1, 2))),
    ("1a", 1, size_scan(overlap=0.98)),
    ("1b", 0, gate_scan(overlap=1 - 2e-4 * DISTANCE**2)),
    ("1b", 1, gate_scan(overlap=0.995 - 1e-5 * DISTANCE)),
    ("1b", 2, gate_scan(error=0.1 * DISTANCE)),
    ("1d", 0, many_flips(sizes=1.02 * PAPER_SIZES)),
    ("1d", 1, many_flips(limit=0.555)),
    ("1d", 2, many_flips(limit=0.525)),
    ("1d", 3, many_flips() | {"share": 0.5451}),
    ("2a", 0, unbinding(0.04 * DISTANCE)),
    ("2a", 0, unbinding(0.1 * np.sqrt(DISTANCE))),
    ("2a", 0, unbinding(0.1 + 0.1 * np.log(DISTANCE))),
    ("2a", 0, unbinding(0.6 - SATURATING)),
    ("2a", 0, unbinding(10 * SATURATING)),
    ("2a", 1, unbinding(SATURATING, predicted=0.7)),
    ("2b", 0, unbinding(-0.1 * FEW)),
    ("2b", 1, unbinding(0.4 / FEW)),
    ("2c", 0, flat_hole(delta_e=GAMMA - 0.5)),
    ("2c", 0, flat_hole(delta_e=-GAMMA - 1)),
    ("2d", 0, flat_hole(size=3 - GAMMA)),
    ("geometry", 0, curvature(peak=4 - GAMMA)),
    ("bandwidth", 0, unbinding(0.1 * FEW, predicted=1.3)),
    ("bandwidth", 0, unbinding(10 * FEW)),
    ("flat-hole", 0, flat_hole(delta_e=GAMMA - 0.5)),
]


@pytest.fixture
def verdicts(monkeypatch):
    def of(figure, data):
        monkeypatch.setattr(claims, "skyrmion_share", lambda: data.get("share", 0.545))
        monkeypatch.setattr(claims, "geometry_data", lambda: data)
        return [claim.verdict for claim in claims.claims_of(figure, data, small_tori=False)]

    return of


@pytest.mark.parametrize("figure", FIGURES)
def test_every_claim_can_say_yes_and_has_data_that_refute_it(figure, verdicts):
    found = verdicts(figure, AGREEING[figure])
    assert set(found) == {"yes"}
    assert {place for name, place, _ in REFUTING if name == figure} == set(range(len(found)))


@pytest.mark.parametrize(("figure", "place", "data"), REFUTING)
def test_a_claim_says_no_to_data_that_refute_it(figure, place, data, verdicts):
    assert verdicts(figure, data)[place] == "no"
