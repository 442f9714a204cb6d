"""Whether polarons bind to one another."""

from dataclasses import asdict, dataclass
from typing import Any

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._questions.charges.pair_search import PairSearch
from spinpolaron._questions.charges.splits import Binding, Splits
from spinpolaron._results.magnetic_field import read_zeeman, zeeman_per_tesla
from spinpolaron._results.polaron import Polaron
from spinpolaron._support.display import displayed
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, DoubtCode, code_of, warning_summary
from spinpolaron._support.errors import InputError, issue_warnings, require_integer
from spinpolaron._support.progress import reporting

_MOST_FLIPS = {"plane": 64, "torus": 8, "exact": 2}
ROUND_ONLY = Doubt(
    DoubtCode.UNRESOLVED,
    "The plane holds round clusters only. Polarons side by side, which a torus holds, may bind up to a higher "
    "Zeeman energy.",
)


@displayed(
    "charge",
    "critical_zeeman:energy",
    "critical_flips",
    "zeeman:energy",
    "bound",
    more=("critical_tesla", "magnet"),
    columns=("flips", "binding:energy", "resolution:energy"),
)
@dataclass(frozen=True, kw_only=True, eq=False)
class Pairing:
    """A cluster of `charge` carriers against smaller clusters and single polarons far apart."""

    magnet: Ferromagnet
    charge: int
    rows: tuple[Binding, ...]
    """For each number of flips that was solved, at that total spin and without the Zeeman energy."""
    critical_zeeman: float | None
    """Below it the cluster binds, at first with `critical_flips` flips. None if no cluster was found to bind."""
    critical_flips: int | None
    critical_tesla: float | None
    zeeman: float | None
    at_zeeman: Binding | None
    """The verdict at `zeeman`, where each side takes the flips that suit it best."""
    polarons: tuple[Polaron, ...]
    """Every state that was solved, of every charge."""
    warnings: tuple[str, ...]

    @property
    def bound(self) -> bool:
        """At `zeeman`. Without one, whether the cluster binds at any Zeeman energy."""
        return self.critical_zeeman is not None if self.at_zeeman is None else self.at_zeeman.bound

    @property
    def flips(self) -> list[int]:
        return [row.flips for row in self.rows]

    @property
    def binding(self) -> list[float]:
        return [row.binding for row in self.rows]

    @property
    def resolution(self) -> list[float]:
        return [row.resolution for row in self.rows]

    @property
    def doubts(self) -> tuple[DoubtCode, ...]:
        return tuple(map(code_of, self.warnings))

    def summary(self) -> dict[str, Any]:
        """The numbers and warnings as plain values, as `--json` prints them."""
        names = ("charge", "bound", "critical_zeeman", "critical_flips", "critical_tesla", "zeeman")
        return (
            {name: getattr(self, name) for name in names}
            | {
                "at_zeeman": self.at_zeeman and asdict(self.at_zeeman),
                "results": list(map(asdict, self.rows)),
            }
            | warning_summary(self.warnings)
        )


def _unresolved(found: Binding, where: str) -> Doubt:
    if found.spread and found.bound:
        reason = "the charges are spread over the torus, so it may be an effect of the torus alone"
    else:
        reason = f"the variational states and the grid resolve only {found.resolution:.2g}"
    return Doubt(DoubtCode.UNRESOLVED, f"{where} the binding is {found.binding:.2g}, but {reason}.")


def _doubts(splits: Splits, zeeman: float | None) -> list[str]:
    messages: list[str] = []
    onset, last = splits.onset, splits.rows[-1]
    more = "Raise max_flips, if the grid holds more."
    if onset is None:
        text = f"Nothing binds with up to {last.flips} flips, but a larger cluster may. {more}"
        messages.append(Doubt(DoubtCode.LADDER_TOO_SHORT, text))
        if close := [row for row in splits.rows if not row.resolved]:
            messages.append(_unresolved(close[-1], f"With {close[-1].flips} flips"))
        if last.spread:
            text = (
                "The charges spread over the torus, where they still repel. So a cluster that is wider than the "
                "torus, or more weakly bound than that repulsion, is not ruled out."
            )
            messages.append(Doubt(DoubtCode.UNRESOLVED, text))
    elif not onset.resolved:
        messages.append(
            _unresolved(onset, f"With {onset.flips} flips, which set the critical Zeeman energy,")
        )
    if zeeman is not None and not (found := splits.at(zeeman)).resolved:
        messages.append(_unresolved(found, f"At the Zeeman energy {zeeman:g}"))
    for energy in splits.telling_energies(zeeman):
        messages += splits.doubts_of_pieces(energy)
        for piece in splits.cut_short(energy)[:1]:
            text = (
                f"At the Zeeman energy {energy:.3g} the search ended with {piece.flips} flips for the charge "
                f"{piece.charge}, and more may lie lower. {more}"
            )
            messages.append(Doubt(DoubtCode.LADDER_TOO_SHORT, text))
    return messages


@reporting()
def pair(
    magnet: Ferromagnet,
    zeeman: float | str | None = None,
    *,
    charge: int = 2,
    max_flips: int | None = None,
    method: str = "free",
    carrier: str = "hole",
    momentum: str | None = None,
    g_factor: float = 2.0,
) -> Pairing:
    """Whether two polarons bind, with how many flips, and below which Zeeman energy.

    The cluster is compared with the cheapest of all splits of its charge and flips, each part solved by the same
    method on the same grid. The range of flips is widened until the answer lies inside it.

    Args:
        magnet: The system. On the plane a cluster is round; on a torus it may also be two polarons side by side.
        zeeman: The cost of one flip, or a field such as "2T", at which a verdict is wanted too.
        charge: The carriers in the cluster.
        max_flips: Where the search gives up. Default 64 on the plane, 8 on a torus, and 2 for "exact".
        method, carrier: As in `solve`.
        momentum: "best" compares moving states, where a dispersive band lets them gain much.
        g_factor: Converts between tesla and Zeeman energy.
    """
    setting = "exact" if method == "exact" else "torus" if isinstance(problem_of(magnet), Torus) else "plane"
    max_flips = _MOST_FLIPS[setting] if max_flips is None else max_flips
    require_integer(2, charge=charge)
    require_integer(1, max_flips=max_flips)
    if not (momentum is None or (isinstance(momentum, str) and momentum == "best")):
        raise InputError(
            f"The parts can take any momenta, so momentum is 'best' or left out, not {momentum!r}."
        )
    energy, of_field = (None, ()) if zeeman is None else read_zeeman(zeeman, magnet, g_factor)
    per_tesla = zeeman_per_tesla(magnet, g_factor)
    search = PairSearch(
        magnet, charge, max_flips, {"method": method, "carrier": carrier, "momentum": momentum}
    )
    splits = search.run(energy)
    polarons = tuple(polaron for _, polaron in sorted(search.solved.items()))
    of_magnet = [text for each in polarons for text in each.warnings if code_of(text) not in OF_ONE_RESULT]
    onset, critical = splits.onset, splits.critical_zeeman
    of_grid = [ROUND_ONLY] * (setting == "plane")
    found = Pairing(
        magnet=magnet,
        charge=charge,
        rows=splits.rows,
        critical_zeeman=critical,
        critical_flips=None if onset is None else onset.flips,
        critical_tesla=critical and per_tesla and critical / per_tesla,
        zeeman=energy,
        at_zeeman=None if energy is None else splits.at(energy),
        polarons=polarons,
        warnings=tuple(dict.fromkeys([*of_field, *of_magnet, *_doubts(splits, energy), *of_grid])),
    )
    issue_warnings(found.warnings)
    return found
