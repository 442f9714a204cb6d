"""The words in and under a table of polarons."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from spinpolaron._support.answers.answer import omission
from spinpolaron._support.answers.views import MISSING, Table, table_of
from spinpolaron._support.doubts import DoubtCode

if TYPE_CHECKING:
    from spinpolaron._results.polaron import Polaron

_PARTLY = "partly"


def partly_bound(polaron: "Polaron") -> str | None:
    """One flip that lies below the bare carrier is bound itself, whatever its state at rest."""
    sheds = polaron.attached_magnons > 0.5 or DoubtCode.ABOVE_SMALLER in polaron.doubts
    if polaron.bound and sheds and polaron.flips + polaron.charge > 2:
        return _PARTLY if polaron.resolved else f"{_PARTLY}?"
    return None


def attached_magnons(polaron: "Polaron") -> str:
    count = round(polaron.attached_magnons, 2)
    return f"{count:g}" if count else MISSING


def details(polaron: "Polaron") -> Iterator[Table]:
    """A table if it has several levels, and one if it is a sum of geminals."""
    if len(polaron.levels) > 1:
        yield table_of(polaron.levels, f"Levels for n = {polaron.flips}")
    if energies := polaron.geminal_energies:
        columns = {
            "geminals": [str(count + 1) for count in range(len(energies))],
            "delta_e": [f"{energy:z.7g}" for energy in energies],
            "gain": [MISSING, *(f"{before - after:z.2g}" for before, after in pairwise(energies))],
        }
        yield Table(columns, title=f"Sums of geminals for n = {polaron.flips}")


def remarks(polarons: Sequence["Polaron"]) -> Iterator[str]:
    if any(map(partly_bound, polarons)):
        yield f"{_PARTLY}: a smaller polaron is bound, and the other flips are free magnons."
    if any(polaron.charge > 1 for polaron in polarons):
        yield (
            "bound compares the charges with bare carriers, and the uncertainty is that of one cluster. To learn "
            "whether they stay together, run spinpolaron pair."
        )
    # Of several grids, only the largest is worth improving.
    last = [polaron for polaron in polarons if polaron.magnet.grid == polarons[-1].magnet.grid]
    estimated = [polaron for polaron in last if polaron.uncertainty is not None] or last
    if advice := max(estimated, key=lambda polaron: polaron.uncertainty or 0).uncertainty_advice:
        yield advice
    if left_out := polarons[0].not_included:
        yield omission(left_out)
