"""Where pairs bind, from a sweep over the charge and the flips."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spinpolaron._questions.splits import ROUND_ONLY, SolvedState, Splits
from spinpolaron._studies.datasets import column, records_in, tidied
from spinpolaron._studies.formats import digest
from spinpolaron._studies.records import Record, polaron_records, warnings_in
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, DoubtCode, code_of
from spinpolaron._support.errors import InputError, issue_warnings, require_nonnegative, wrong_type
from spinpolaron._support.specs import read_values

_AXES_OF_ONE_SYSTEM = ("charge", "flips", "zeeman", "point")
_OF_A_CELL = ("binding", "uncertainty", "resolution", "flips", "bound")
_OF_THE_MAGNET = ("critical_zeeman", "critical_uncertainty", "critical_flips")
_ENERGIES = ("zeeman", "binding", "uncertainty", "resolution", "critical_zeeman", "critical_uncertainty")
_DEFAULT_VALUES = 120


def _charge(record: Record) -> int:
    return record["inputs"]["options"].get("charge", 1)


def _splits(polarons: Sequence[Record], charge: int) -> Splits | None:
    """Of one system. None where the cluster, or the single polaron, failed at every number of flips."""
    if len({digest(record["inputs"]["magnet"]) for record in polarons}) > 1:
        raise InputError("These results are a list of points on several systems. Make the map from a sweep.")
    if not {1, charge} <= set(map(_charge, polarons)):
        return None
    results, on_torus = (
        [record["result"] for record in polarons],
        polarons[0]["inputs"]["magnet"]["grid"] != "plane",
    )
    states = [SolvedState.of(result, warnings_in(result), on_torus) for result in results]
    return Splits(states, results[0].get("magnon_gap") or 0.0)


def _cell(splits: Splits | None, zeeman: float) -> dict[str, Any]:
    if splits is None:
        unknown = dict.fromkeys((*_OF_A_CELL, *_OF_THE_MAGNET))
        return unknown | {"bound": False, "doubts": DoubtCode.POINTS_FAILED.value}
    found, onset, cluster = splits.at(zeeman), splits.onset, splits.ground(splits.charge, zeeman)
    codes = [
        *[DoubtCode.UNRESOLVED] * (not found.resolved),
        *[DoubtCode.LADDER_TOO_SHORT] * bool(splits.cut_short(zeeman)),
        *map(code_of, splits.warnings_of_states(zeeman)),
        *(code for code in map(code_of, cluster.warnings) if code not in OF_ONE_RESULT),
    ]
    return {name: getattr(found, name) for name in _OF_A_CELL} | {
        "doubts": " ".join(dict.fromkeys(codes)),
        "critical_zeeman": splits.critical_zeeman,
        "critical_uncertainty": onset and splits.critical_error.total,
        "critical_flips": onset and onset.flips,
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

    The dataset has `binding`, `uncertainty`, `bound`, `resolution`, `flips` and `doubts`. It also has
    `critical_zeeman`, `critical_uncertainty` and `critical_flips`, which do not depend on the Zeeman energy.

    Args:
        results: A sweep over `charge = [1, 2]` and a range of `flips`, whose largest charge is the cluster, or a
            sweep of the question `pair`.
        zeeman: The energies. Default: from zero to a little above the highest at which a pair binds.
    """
    if not isinstance(results, xr.Dataset) or "record" not in results:
        raise wrong_type("pair_map", "the dataset of a sweep", results)
    results = tidied(results)
    axes = [str(name) for name in results["record"].dims if name not in _AXES_OF_ONE_SYSTEM]
    shape = [results.sizes[name] for name in axes]
    texts = results["record"].transpose(*axes, ...).values.reshape(int(np.prod(shape)), -1)  # [system, point]
    systems = [[each for text in row if text for each in polaron_records(json.loads(text))] for row in texts]
    charges = sorted({_charge(record) for polarons in systems for record in polarons})
    if len(charges) < 2 or charges[0] != 1:
        raise InputError(
            "A map of pairs needs a sweep with charge = [1, 2] and a range of flips in [solver]."
        )
    splits = [_splits(polarons, charges[-1]) for polarons in systems]
    energies = _default_energies(splits) if zeeman is None else read_values("zeeman", zeeman)
    require_nonnegative(zeeman=min(energies))
    cells = [_cell(each, energy) for each in splits for energy in energies]
    found = xr.Dataset(
        {
            name: ([*axes, "zeeman"], column([cell[name] for cell in cells]).reshape(*shape, -1))
            for name in cells[0]
        },
        coords={name: results[name].variable for name in axes} | {"zeeman": energies},
        attrs={"title": results.attrs.get("title", ""), "charge": charges[-1]},
    )
    for name in _OF_THE_MAGNET:
        found[name] = found[name].isel(zeeman=0, drop=True)
    unit = " or ".join(
        dict.fromkeys(record["units"]["energy"] for polarons in systems for record in polarons)
    )
    for name in _ENERGIES:
        found[name].attrs["units"] = unit
    issue_warnings(map_doubts(results))
    return found


def map_doubts(results: xr.Dataset) -> list[Doubt]:
    """The warnings that hold for the map as a whole."""
    records, found = records_in(tidied(results)), []
    if failed := sum("error" in record for record in records):
        text = (
            f"{failed} points of the sweep failed, and the map is made without them. Their `error` says why."
        )
        found.append(Doubt(DoubtCode.POINTS_FAILED, text))
    polarons = [each["inputs"] for record in records for each in polaron_records(record)]
    if any(each["magnet"]["grid"] == "plane" and each["options"]["method"] != "exact" for each in polarons):
        found.append(ROUND_ONLY)
    return found
