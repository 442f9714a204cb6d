"""Pictures as files, for the command line."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._plotting.answers.choice import answer_picture
from spinpolaron._plotting.tables.lines import energy
from spinpolaron._plotting.texture import texture
from spinpolaron._questions.table import question_of
from spinpolaron._studies.conversion import as_results
from spinpolaron._studies.files.records import record_of
from spinpolaron._support.files import replacing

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
