"""Where pairs bind, from a sweep over the charge and the flips."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.ferromagnet import torus_of
from spinpolaron._questions.charges.gap_points import read_values
from spinpolaron._questions.charges.pair import ROUND_ONLY
from spinpolaron._questions.charges.splits import Piece, Splits
from spinpolaron._studies.files.dataset import column, records_in
from spinpolaron._studies.files.edited import tidied
from spinpolaron._studies.files.formats import point_key
from spinpolaron._studies.files.old_warnings import stored_doubts
from spinpolaron._studies.files.rebuild import magnet_of
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, DoubtCode, code_of
from spinpolaron._support.errors import InputError, issue_warnings, require_nonnegative

_LADDER = ("charge", "flips", "zeeman")
_ENERGIES = ("zeeman", "binding", "resolution", "critical_zeeman")
_OF_THE_MAGNET = ("critical_zeeman", "critical_flips")
_DEFAULT_VALUES = 120


def _grid_of(described: dict[str, Any]) -> Grid | None:
    return None if described["grid"] == "plane" else torus_of(magnet_of(described)).grid


def _splits(texts: Iterable[str], charge: int) -> Splits | None:
    """None where the cluster, or the single polaron, failed at every number of flips."""
    records = [record for record in map(json.loads, filter(None, texts)) if "result" in record]
    if not {1, charge} <= {record["result"].get("charge", 1) for record in records}:
        return None
    grid, results = _grid_of(records[0]["inputs"]["magnet"]), [record["result"] for record in records]
    pieces = [Piece.of(result, stored_doubts(result), grid) for result in results]
    return Splits(pieces, results[0].get("magnon_gap") or 0.0)


def _cell(splits: Splits | None, zeeman: float) -> dict[str, Any]:
    if splits is None:
        unknown = dict.fromkeys(("binding", "resolution", "flips", *_OF_THE_MAGNET))
        return unknown | {"bound": False, "doubts": DoubtCode.POINTS_FAILED.value}
    found = splits.at(zeeman)
    of_magnet = [
        text for text in splits.ground(splits.charge, zeeman).warnings if code_of(text) not in OF_ONE_RESULT
    ]
    codes = [
        *[DoubtCode.UNRESOLVED] * (not found.resolved),
        *[DoubtCode.LADDER_TOO_SHORT] * bool(splits.cut_short(zeeman)),
        *map(code_of, [*splits.doubts_of_pieces(zeeman), *of_magnet]),
    ]
    return {name: getattr(found, name) for name in ("binding", "resolution", "flips", "bound")} | {
        "doubts": " ".join(dict.fromkeys(codes)),
        "critical_zeeman": splits.critical_zeeman,
        "critical_flips": splits.onset and splits.onset.flips,
    }


def _default_energies(splits: Iterable[Splits | None]) -> list[float]:
    """Up to where pairs bind, or else to where single polarons do."""
    known = [each for each in splits if each]
    critical = [z for each in known if (z := each.critical_zeeman) and np.isfinite(z)]
    of_singles = [-p.energy / n for each in known for n, p in each.ladders[1].items() if n and p.energy < 0]
    if not (critical or of_singles):
        raise InputError("Nothing in these results is bound, not even one polaron: there is no map to draw.")
    return np.linspace(0, 1.25 * max(critical or of_singles), _DEFAULT_VALUES + 1)[1:].tolist()


def pair_map(results: xr.Dataset, zeeman: ArrayLike | None = None) -> xr.Dataset:
    """The verdict of `pair` over the Zeeman energy and a sweep's other parameters.

    The dataset has `binding`, `bound`, `resolution`, `flips` and `doubts`, and `critical_zeeman` and
    `critical_flips`, which do not depend on the Zeeman energy.

    Args:
        results: A sweep over `charge = [1, 2]` and a range of `flips`. Its largest charge is the cluster.
        zeeman: The energies. Default: from zero to a little above the highest at which a pair binds.
    """
    if not isinstance(results, xr.Dataset) or "record" not in results:
        raise InputError(f"pair_map takes the dataset of a sweep, not a {type(results).__name__}.")
    results = tidied(results)
    solved = [record["inputs"] for record in records_in(results) if record]
    records, charges = results["record"], sorted({inputs["options"].get("charge", 1) for inputs in solved})
    if len(charges) < 2 or charges[0] != 1:
        raise InputError(
            "A map of pairs needs a sweep with charge = [1, 2] and a range of flips in [solver]."
        )
    axes = [str(name) for name in records.dims if name not in (*_LADDER, "point")]
    shape = [results.sizes[name] for name in axes]
    ladders = records.transpose(*axes, ...).values.reshape(int(np.prod(shape)), -1)
    if any(
        len({point_key(json.loads(text)["inputs"]["magnet"]) for text in each if text}) > 1
        for each in ladders
    ):
        raise InputError("These results are a list of points on several magnets. Make the map from a sweep.")
    splits = [_splits(texts, charges[-1]) for texts in ladders]
    energies = _default_energies(splits) if zeeman is None else read_values("zeeman", zeeman)
    require_nonnegative(zeeman=min(energies))
    cells = [_cell(each, energy) for each in splits for energy in energies]
    found = xr.Dataset(
        {
            name: ([*axes, "zeeman"], column([cell[name] for cell in cells]).reshape(*shape, -1))
            for name in cells[0]
        },
        coords={name: results[name] for name in axes} | {"zeeman": energies},
        attrs={"title": results.attrs.get("title", ""), "charge": charges[-1]},
    )
    for name in _OF_THE_MAGNET:
        found[name] = found[name].isel(zeeman=0, drop=True)
    for name in _ENERGIES:
        found[name].attrs["units"] = results["delta_e"].attrs.get("units", "")
    issue_warnings(map_doubts(results))
    return found


def map_doubts(results: xr.Dataset) -> list[Doubt]:
    """What holds for the map as a whole."""
    failed = int((tidied(results)["error"] != "").sum())
    missing = Doubt(
        DoubtCode.POINTS_FAILED, f"{failed} points of the sweep failed, and the map is made without them."
    )
    return [missing] * bool(failed) + [ROUND_ONLY] * bool((results["grid"] == "plane").any())
