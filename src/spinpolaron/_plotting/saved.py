"""From answers or a results file to the picture that suits them, as a file."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._plotting import answers, columns
from spinpolaron._plotting.answers import Drawn, general_picture
from spinpolaron._plotting.bands import band_structure_figure, geometry_figure
from spinpolaron._plotting.lines import energy
from spinpolaron._plotting.pair_map import pair_map
from spinpolaron._plotting.phase import phase_diagram
from spinpolaron._plotting.texture import texture
from spinpolaron._questions.dispersion import dispersion
from spinpolaron._questions.magnons import magnons
from spinpolaron._questions.table import question_of
from spinpolaron._studies.datasets import as_results, counted_warnings, question_of_dataset, records_in
from spinpolaron._studies.pair_map import map_doubts
from spinpolaron._studies.records import (
    Record,
    polaron_records,
    polarons_from,
    question_in,
    record_of,
    stored_doubts,
)
from spinpolaron._studies.results import load, read_state, write_results
from spinpolaron._studies.systems import magnet_of
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, notice, require_choice
from spinpolaron._support.files import FIGURE_SUFFIXES, replacing, require_output
from spinpolaron.bands import band_from_spec

PICTURES: dict[str, tuple[str, Callable[..., Axes | Figure]]] = {
    "dispersion": ("dispersion", answers.dispersion),
    "dispersion-path": ("dispersion", partial(answers.dispersion, path=True)),
    "magnons": ("magnons", answers.magnons),
    "gap": ("gap", answers.gap_figure),
    "pair": ("pair", answers.pair),
    "potential": ("potential", answers.pair_potential),
    "crystal": ("crystal", answers.crystal_figure),
}
"""For each `--kind`: the question whose answer it shows, and the function that draws it."""


def answer_picture(records: list[Record], kind: str | None = None) -> Axes | Figure:
    """Of the last record. Only crystals are drawn several at a time."""
    question = question_in(records[-1])
    if kind is None and question == "BandStructure":
        return band_structure_figure(Drawn(records[-1]))
    if kind is None and question not in PICTURES:
        return general_picture(Drawn(records[-1]))
    needed, draw = PICTURES[kind or question]
    if needed != question:
        raise InputError(
            f"The picture {kind} needs the answer of `spinpolaron {needed}`, and these results are of {question}."
        )
    return draw([Drawn(record) for record in records] if question == "crystal" else Drawn(records[-1]))


_SIGNATURE = "spinpolaron with Matplotlib"


def save_figure(drawn: Axes | Figure, path: Path) -> None:
    figure = drawn.figure if isinstance(drawn, Axes) else drawn
    assert isinstance(figure, Figure)
    kind = path.suffix[1:].lower()
    signature = {"Software" if kind == "png" else "Creator": _SIGNATURE}
    try:
        # A picture that we drew can be drawn again. Any other file of that name is kept as a backup.
        with replacing(path, lambda old, new: _SIGNATURE.encode() in old.read_bytes()) as temporary:
            figure.savefig(temporary, format=kind, dpi=150, bbox_inches="tight", metadata=signature)
    finally:
        plt.close(figure)


def save_picture(found: object, path: Path, kind: str | None = None) -> None:
    """Draw an answer, or a list of answers, as `spinpolaron plot` would draw its file."""
    answers = as_results("save_picture", found)
    question = question_of(answers[-1])
    drawn: Axes | Figure
    if kind == "texture" or (question == "crystal" and len(answers) == 1):
        drawn = texture(getattr(answers[-1], "polaron", answers[-1]))  # type: ignore[arg-type]
    elif question == "solve":
        drawn = energy(answers)
    else:
        drawn = answer_picture([record_of(answer) for answer in answers], kind)
    save_figure(drawn, path)


_KINDS = ("energy", "phase", "pairs", "texture", "geometry", *PICTURES)
_LINES_BY_DEFAULT = ("charge", "flips")

Picture = tuple[Axes | Figure, Sequence[str]]
"""With the warnings that belong to it."""


def _selected(dataset: xr.Dataset, choices: Sequence[str]) -> xr.Dataset:
    for choice in choices:
        name, _, text = (part.strip() for part in choice.partition("="))
        require_choice("parameter to select", name, map(str, dataset.dims))
        values = dataset[name].values.tolist()
        try:
            wanted = values[values.index(float(text) if columns.is_numeric(dataset[name]) else text)]
        except ValueError:
            raise InputError(
                f"{name} has no value {text!r}. It has: {', '.join(map(str, values))}."
            ) from None
        dataset = dataset.isel({name: dataset[name].values == wanted})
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


def _draw_texture(record: Record, results: Path, number: int) -> Picture:
    """Of the last polaron of the file's `number`th point."""
    if not polaron_records(record):
        raise InputError("This answer holds no polaron, so it has no texture. Save one with solve --states.")
    polaron = polarons_from(record, read_state(results, number), partial(magnet_of, results=results))[-1]
    return texture(polaron), polaron.warnings


def _computed_for(polaron: Record, kind: str, results: Path) -> Record:
    """The magnons or the dispersion of a saved polaron's system."""
    question, inputs = PICTURES[kind][0], polaron["inputs"]
    notice(
        f"{results} holds no {question}, so it is computed now. `spinpolaron {question} --out` would save it."
    )
    magnet = magnet_of(inputs["magnet"], results=results)
    if question == "magnons":
        return record_of(magnons(magnet))
    options = {
        key: value
        for key, value in inputs["options"].items()
        if key in ("method", "carrier", "spin", "charge")
    }
    return record_of(dispersion(magnet, inputs["flips"], **options))


def _draw_points(kind: str | None, records: list[Record], results: Path, number: int) -> Picture:
    """A picture of one answer or of its system. The last of the `records` is the `number`th of its file."""
    last = records[-1]
    if "error" in last:
        raise InputError(f"The selected point failed: {last['error']}")
    is_one_crystal = len(records) == 1 and last["inputs"].get("question") == "crystal"
    if kind == "texture" or (kind is None and is_one_crystal and read_state(results, number)):
        return _draw_texture(last, results, number)
    if kind == "geometry":
        described = last["inputs"]["magnet"]
        band = (
            magnet_of(described, results=results).band
            if "grid" in described
            else band_from_spec(described["band"])
        )
        return geometry_figure(band), []
    polarons = polaron_records(last)
    if kind in ("dispersion", "dispersion-path", "magnons") and polarons:
        records = [_computed_for(polarons[-1], kind, results)]
    finished = [record for record in records if "result" in record]
    return answer_picture(finished, kind), stored_doubts(finished[-1]["result"])


def _is_one_picture(dataset: xr.Dataset, records: Sequence[Record]) -> bool:
    """Whether these results are one answer, or crystals on one system."""
    question = question_of_dataset(dataset)
    systems = {str(record["inputs"]["magnet"]) for record in records}
    return question != "solve" and (len(records) == 1 or (question == "crystal" and len(systems) == 1))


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
    whole = load(results)
    dataset = _selected(whole, select)
    if out.suffix.lower() == ".csv":
        write_results(dataset, out)
        return []
    records = [record for record in records_in(dataset) if record]
    drawn: Axes | Figure
    messages: Sequence[str]
    if kind == "pairs":
        drawn, messages = pair_map(dataset, x), map_doubts(dataset)
    elif kind in ("energy", "phase") or (
        kind is None and (x or y or value or not _is_one_picture(dataset, records))
    ):
        drawn, messages = _draw_table(dataset, kind, x, y, value)
    elif records:
        drawn, messages = _draw_points(kind, records, results, records_in(whole).index(records[-1]))
    else:
        raise InputError(
            f"The selection holds no point with its `record`, from which the picture {kind} is drawn."
        )
    save_figure(drawn, out)
    return messages
