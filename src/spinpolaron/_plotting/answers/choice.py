"""Which picture belongs to which question. One that is not listed gets the general picture."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._plotting.answers import charges, gap, spectra
from spinpolaron._plotting.answers.band_structure import band_structure_figure
from spinpolaron._plotting.answers.general import general_picture
from spinpolaron._plotting.answers.source import Drawn
from spinpolaron._studies.files.records import Record, question_in
from spinpolaron._support.errors import InputError

PICTURES: dict[str, tuple[str, Callable[..., Axes | Figure]]] = {
    "dispersion": ("dispersion", spectra.dispersion),
    "dispersion-path": ("dispersion", partial(spectra.dispersion, path=True)),
    "magnons": ("magnons", spectra.magnons),
    "gap": ("gap", gap.gap_figure),
    "pair": ("pair", charges.pair),
    "potential": ("potential", charges.pair_potential),
    "crystal": ("crystal", charges.crystal_figure),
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
