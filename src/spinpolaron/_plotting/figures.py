"""Whole figures, for the command line."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._plotting.zones import GeometryMaps
from spinpolaron._support.files import replacing
from spinpolaron.bands import Band, IdealBand
from spinpolaron.bands._base import traits_of

_SIGNATURE = "spinpolaron with Matplotlib"


def geometry_figure(band: Band, grid: str | Sequence[int]) -> Figure:
    """Curvature and metric share one colour scale, so they are the same picture exactly if the band is ideal."""
    titles = {"curvature": "Berry curvature", "metric": "Quantum metric"}
    titles |= (
        {"beta": "Logarithm of the norm"}
        if isinstance(band, IdealBand)
        else {"excess": "Distance from ideal"}
    )
    figure, panels = plt.subplots(1, len(titles), figsize=(13.5, 3.7), layout="compressed")
    maps, compared = GeometryMaps(band, grid), ("curvature", "metric")
    for ax, (quantity, title) in zip(panels, titles.items(), strict=True):
        maps.draw(quantity, ax, shared=compared if quantity in compared else ()).set_title(title)
    if (count := traits_of(band).bands) > 1:
        figure.suptitle(f"Traces over a group of {count} bands")
    return figure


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


def save_picture(found: Any, path: Path, kind: str | None = None) -> None:
    """Draw an answer, or a list of answers, in the way that suits its question."""
    from spinpolaron._plotting.gap import gap_figure
    from spinpolaron._plotting.lines import energy
    from spinpolaron._plotting.pairs import crystal_figure, pair_potential
    from spinpolaron._plotting.texture import texture
    from spinpolaron._plotting.zones import dispersion, magnons
    from spinpolaron._questions.table import question_of

    answers = found if isinstance(found, list) else [found]
    pictures: dict[str | None, Any] = {
        "dispersion": lambda: dispersion(found, path=kind == "dispersion-path"),
        "magnons": lambda: magnons(found),
        "gap": lambda: gap_figure(found),
        "potential": lambda: pair_potential(found),
        "crystal": lambda: crystal_figure(answers) if len(answers) > 1 else texture(answers[0].polaron),
        "pair": lambda: energy(found.polarons),
    }
    save_figure(pictures.get(question_of(answers[0]), lambda: energy(found))(), path)
