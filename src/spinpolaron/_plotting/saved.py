"""From a results file to a picture."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._plotting import columns, zones
from spinpolaron._plotting.figures import geometry_figure, save_figure
from spinpolaron._plotting.lines import energy
from spinpolaron._plotting.pairs import pair_map
from spinpolaron._plotting.phase import phase_diagram
from spinpolaron._plotting.texture import texture
from spinpolaron._questions.dispersion import dispersion
from spinpolaron._questions.magnons import magnons
from spinpolaron._studies.files.dataset import records_in
from spinpolaron._studies.files.rebuild import magnet_of
from spinpolaron._studies.files.records import Record, polaron_from
from spinpolaron._studies.pair_map import map_doubts
from spinpolaron._studies.results import load, read_state, write_results
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.files import FIGURE_SUFFIXES, require_output
from spinpolaron.bands._base import traits_of

_KINDS = ("energy", "phase", "pairs", "texture", "dispersion", "dispersion-path", "magnons", "geometry")
_LINES_BY_DEFAULT = ("charge", "flips")


def _selected(dataset: xr.Dataset, choices: Sequence[str]) -> xr.Dataset:
    for choice in choices:
        name, _, text = (part.strip() for part in choice.partition("="))
        require_choice("parameter to select", name, map(str, dataset.dims))
        values = dataset[name].values.tolist()
        try:
            wanted = values[values.index(float(text) if dataset[name].dtype.kind in "iuf" else text)]
        except ValueError:
            raise InputError(
                f"{name} has no value {text!r}. It has: {', '.join(map(str, values))}."
            ) from None
        dataset = dataset.isel({name: dataset[name].values == wanted})
    return dataset


def _draw_table(dataset: xr.Dataset, kind: str | None, x: str | None, y: str | None) -> Axes:
    dataset = columns.as_dataset("plot", dataset)
    names = columns.swept(dataset)
    plane = [name for name in names if name not in _LINES_BY_DEFAULT]
    if kind == "phase" or (kind is None and (y or (len(plane) > 1 and x != "flips"))):
        spare = [name for name in (*plane, *_LINES_BY_DEFAULT) if name in names and name not in (x, y)]
        if len(names) < 2:
            raise InputError("A phase diagram needs two swept parameters.")
        x = x or spare.pop(0)
        return phase_diagram(dataset, x, y or spare.pop(0))
    return energy(dataset, x=x, y=y or "delta_e")


def _draw_point(kind: str, record: Record, results: Path, number: int) -> tuple[Axes | Figure, list[str]]:
    """A picture of one point, which is the `number`th of its file, and the warnings that belong with it."""
    if "error" in record:
        raise InputError(f"The selected point failed: {record['error']}")
    inputs = record["inputs"]
    magnet = magnet_of(inputs["magnet"], results=results)
    if kind == "texture":
        polaron = polaron_from(record, read_state(results, number), magnet)
        return texture(polaron), list(polaron.warnings)
    if kind == "magnons":
        spectrum = magnons(magnet)
        return zones.magnons(spectrum), list(spectrum.warnings)
    if kind == "geometry":
        return geometry_figure(magnet.band, traits_of(magnet.band).plot_grid), []
    options = {key: inputs["options"][key] for key in ("method", "carrier", "spin")}
    band = dispersion(magnet, inputs["flips"], charge=inputs["options"].get("charge", 1), **options)
    return zones.dispersion(band, path=kind == "dispersion-path"), list(band.warnings)


def plot_saved(
    results: Path, out: Path, kind: str | None, x: str | None, y: str | None, select: Sequence[str]
) -> list[str]:
    """Draw or export, and return the warnings that belong with the picture."""
    require_output(out, (*FIGURE_SUFFIXES, ".csv"))
    if kind is not None:
        require_choice("kind", kind, _KINDS)
    whole = load(results)
    dataset = _selected(whole, select)
    if out.suffix.lower() == ".csv":
        write_results(dataset, out)
        return []
    drawn: Axes | Figure
    if kind is None or kind in ("energy", "phase"):
        drawn = _draw_table(dataset, kind, x, y)
        counts = {name: int((dataset[name] != "").sum()) for name in ("warnings", "error") if name in dataset}
        messages = [
            f"{count} of these points have an entry in `{name}`." for name, count in counts.items() if count
        ]
    elif kind == "pairs":
        drawn, messages = pair_map(dataset, x), list(map_doubts(dataset))
    else:
        if not (records := [record for record in records_in(dataset) if record]):
            raise InputError(f"The selection holds no point with its record, from which a {kind} is drawn.")
        drawn, messages = _draw_point(kind, records[-1], results, records_in(whole).index(records[-1]))
    save_figure(drawn, out)
    return messages
