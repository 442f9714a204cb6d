"""From answers or a results file to the picture that suits them, as a file."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._plotting import answers, columns
from spinpolaron._plotting.answers import Drawn, general_picture
from spinpolaron._plotting.bands import band_structure_figure, geometry_figure
from spinpolaron._plotting.convergence import convergence_figure
from spinpolaron._plotting.lines import energy
from spinpolaron._plotting.pair_map import pair_map
from spinpolaron._plotting.phase import phase_diagram
from spinpolaron._plotting.texture import texture_figure
from spinpolaron._questions.dispersion import dispersion
from spinpolaron._questions.magnons import magnons
from spinpolaron._results.polaron import Polaron
from spinpolaron._studies.datasets import (
    as_results,
    counted_warnings,
    dataset_of_list,
    records_in,
)
from spinpolaron._studies.pair_map import map_doubts
from spinpolaron._studies.records import (
    Arrays,
    Record,
    is_polaron,
    polaron_records,
    polarons_from,
    question_in,
    record_of,
    warnings_in,
)
from spinpolaron._studies.results import read_results, read_state, write_results
from spinpolaron._studies.systems import system_from
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, notice, require_choice
from spinpolaron._support.files import FIGURE_SUFFIXES, replacing, require_output

PICTURES: dict[str, tuple[str, Callable[..., Axes | Figure]]] = {
    "dispersion": ("dispersion", answers.dispersion),
    "dispersion-path": ("dispersion", partial(answers.dispersion, path=True)),
    "magnons": ("magnons", answers.magnons),
    "gap": ("gap", answers.gap_figure),
    "pair": ("pair", answers.pair),
    "potential": ("potential", answers.pair_potential),
    "crystal": ("crystal", answers.crystal_figure),
    "bands": ("bands", band_structure_figure),
}
"""For each `--kind`: the question whose answer it shows, and the function that draws it."""
_KINDS = ("energy", "phase", "pairs", "texture", "geometry", "convergence", *PICTURES)
_LINES_BY_DEFAULT = ("charge", "flips")
_SIGNATURE = "spinpolaron with Matplotlib"

Picture = tuple[Axes | Figure, Sequence[str]]
"""With the warnings that belong to it."""


def save_figure(drawn: Axes | Figure, path: Path) -> None:
    figure = drawn.figure if isinstance(drawn, Axes) else drawn
    assert isinstance(figure, Figure)
    kind = path.suffix[1:].lower()
    signature = {"Software" if kind == "png" else "Creator": _SIGNATURE}
    try:
        # A picture that we drew can be drawn again. Any other file of that name is kept as a backup.
        with replacing(path, lambda old, new: _SIGNATURE.encode() in old.read_bytes()) as temporary:
            figure.savefig(temporary, format=kind, dpi=200, bbox_inches="tight", metadata=signature)
    finally:
        plt.close(figure)


def _selected(dataset: xr.Dataset, choices: Sequence[str]) -> xr.Dataset:
    """A choice names a swept parameter, or what labels an axis within the answers, such as the fields of a gap."""
    axes = columns.axes_by_label(dataset)
    for choice in choices:
        name, _, text = (part.strip() for part in choice.partition("="))
        require_choice("parameter to select", name, axes)
        labels = columns.labels_along(dataset, name, axes[name])
        try:
            # Tables print five digits, and that must be enough to choose a value that was computed.
            distance = np.abs(labels - float(text)) if labels.dtype.kind in "iuf" else None
        except ValueError:
            distance = None
        if distance is None:
            chosen = labels.astype(str) == text
        else:
            chosen = (distance == np.nanmin(distance)) & (distance <= 1e-4 * np.abs(labels))
        if not chosen.any():
            raise InputError(f"{name} has no value {text!r}. It has: {', '.join(map(str, labels))}.")
        dataset = dataset.isel({axes[name]: chosen})
    return dataset


def _draw_table(
    dataset: xr.Dataset, kind: str | None, x: str | None, y: str | None, value: str | None
) -> Picture:
    """Lines, or a phase diagram where two parameters of the system are swept."""
    names = columns.swept(columns.as_table("plot", dataset, value)[0])
    of_points = dataset["record"].dims if "record" in dataset.variables else names
    plane = [name for name in names if name not in _LINES_BY_DEFAULT and name in of_points]
    if kind == "phase" or (kind is None and (y in names or (not y and len(plane) > 1 and x != "flips"))):
        if len(names) < 2:
            raise InputError("A phase diagram needs two swept parameters, and these results have fewer.")
        spare = [
            name
            for name in dict.fromkeys([*plane, *_LINES_BY_DEFAULT, *names])
            if name in names and name not in (x, y)
        ]
        x = x or spare.pop(0)
        drawn = phase_diagram(dataset, x, y or spare.pop(0), value=value)
    else:
        drawn = energy(dataset, x=x, y=y or value)
    failed = int((dataset["error"] != "").sum()) if "error" in dataset.variables else 0
    missing = Doubt(
        DoubtCode.POINTS_FAILED, f"{failed} points failed. The variable `error` gives the reasons."
    )
    return drawn, [missing] * bool(failed) + counted_warnings(dataset)


def _computed_for(polaron: Record, kind: str, results: Path) -> Record:
    """The magnons or the dispersion of a saved polaron's system."""
    question, inputs = PICTURES[kind][0], polaron["inputs"]
    notice(
        f"{results} holds no {question}, so it is computed now. `spinpolaron {question} --out` would save it."
    )
    magnet = system_from(inputs["magnet"], results=results)
    if question == "magnons":
        return record_of(magnons(magnet))
    names = ("flips", "method", "carrier", "spin", "charge")
    return record_of(
        dispersion(magnet, **{key: value for key, value in inputs["options"].items() if key in names})
    )


def _usual_kind(records: Sequence[Record], has_state: bool) -> str | None:
    """The picture of one answer, or of crystals on one system. None stands for lines or a map over many points."""
    if not records:
        return None
    question, systems = question_in(records[-1]), {str(record["inputs"]["magnet"]) for record in records}
    if question == "crystal" and len(systems) == 1:
        return "texture" if len(records) == 1 and has_state else "crystal"
    if len(records) > 1:
        return None
    # A curve over several fields says more than the way to each of its points.
    if (result := records[0].get("result", {})).get("terms") and len(result.get("points", ())) < 2:
        return "convergence"
    if is_polaron(records[0]):
        return None
    return question if question in PICTURES else "general"


def _draw_answers(records: Sequence[Record], kind: str) -> Axes | Figure:
    """Of the last record. Only crystals and steps are drawn for several at a time."""
    if kind == "convergence":
        return convergence_figure(list(map(Drawn, records)))
    if kind == "general":
        return general_picture(Drawn(records[-1]))
    (needed, draw), question = PICTURES[kind], question_in(records[-1])
    if needed != question:
        raise InputError(
            f"The picture {kind} needs the answer of `spinpolaron {needed}`, and these results are of {question}."
        )
    return draw([Drawn(record) for record in records] if kind == "crystal" else Drawn(records[-1]))


def _pinned_ground_state(answers: Sequence[object]) -> Polaron | None:
    """The lowest of several polarons on one impurity, which is the one that a microscope would see."""
    pinned = [each for each in answers if isinstance(each, Polaron) and each.state is not None]
    if len(pinned) < len(answers) or len({each.magnet for each in pinned}) != 1:
        return None
    return (
        min(pinned, key=lambda each: (round(each.delta_e, 9), each.flips))
        if pinned[0].magnet._problem.potentials
        else None
    )


def save_picture(found: object, path: Path, kind: str | None = None) -> None:
    """Draw an answer, or a list of answers, as `spinpolaron plot` would draw its file with the states."""
    given: list[Any] = as_results("save_picture", found)
    records = list(map(record_of, given))
    drawn: Axes | Figure
    if kind is None and (pinned := _pinned_ground_state(given)):
        drawn = texture_figure(pinned)
    elif (kind := kind or _usual_kind(records, has_state=True)) is None:
        drawn = energy(dataset_of_list(records))
    elif kind == "texture":
        drawn = texture_figure(getattr(given[-1], "polaron", given[-1]))
    else:
        drawn = _draw_answers(records, kind)
    save_figure(drawn, path)


def _draw_points(kind: str, records: list[Record], results: Path, state: Callable[[], Arrays]) -> Picture:
    """A picture of the last of the `records`, or of its system. `state` reads its arrays from the file `results`."""
    last, rebuild = records[-1], partial(system_from, results=results)
    if "error" in last:
        raise InputError(f"The selected point failed: {last['error']}")
    if kind == "geometry":
        system = rebuild(last["inputs"]["magnet"])
        return geometry_figure(getattr(system, "band", system)), []
    if kind == "texture":
        if not polaron_records(last):
            raise InputError(
                "This answer holds no polaron, so it has no texture. Save one with solve --states."
            )
        polaron = polarons_from(last, state(), rebuild)[-1]
        return texture_figure(polaron), polaron.warnings
    if kind in ("dispersion", "dispersion-path", "magnons") and (polarons := polaron_records(last)):
        records = [_computed_for(polarons[-1], kind, results)]
    finished = [record for record in records if "result" in record]
    return _draw_answers(finished, kind), warnings_in(finished[-1]["result"])


def plot_saved(
    results: Path,
    out: Path,
    kind: str | None = None,
    x: str | None = None,
    y: str | None = None,
    select: Sequence[str] = (),
    value: str | None = None,
) -> Sequence[str]:
    """Draw or export, and return the warnings that belong with the picture."""
    require_output(out, (*FIGURE_SUFFIXES, ".csv"))
    if kind is not None:
        require_choice("kind", kind, _KINDS)
    whole = read_results(results)
    dataset = _selected(whole, select)
    if out.suffix.lower() == ".csv":
        write_results(dataset, out)
        return []
    by_place = {place: record for place, record in enumerate(records_in(dataset)) if record}
    records = list(by_place.values())

    @cache
    def state() -> Arrays:
        text = dataset["record"].values.flat[max(by_place)]
        return read_state(results, whole["record"].values.ravel().tolist().index(text))

    if kind is None and not (x or y or value):
        kind = _usual_kind(records, has_state=len(records) == 1 and bool(state()))
    picture: Picture
    if kind == "pairs":
        picture = pair_map(dataset, x), map_doubts(dataset)
    elif kind in (None, "energy", "phase"):
        picture = _draw_table(dataset, kind, x, y, value)
    elif kind and records:
        picture = _draw_points(kind, records, results, state)
    else:
        raise InputError(
            f"The selection holds no point with its `record`, from which the picture {kind} is drawn."
        )
    save_figure(picture[0], out)
    return picture[1]
