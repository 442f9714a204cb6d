"""Which charges and flips to solve, until it is known whether a cluster binds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._questions.charges.splits import SolvedState, Splits
from spinpolaron._questions.flip_search import PolaronsByFlips, next_flips
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.options import Options

# Up to here every number of flips is solved, and so every uneven split is known.
_DENSE = 4
# Knowing a ground state's flips to this share costs about a part in 10^4 of its energy.
_PRECISION = 1 / 8


def _next_size(flips: int) -> int:
    """0, 1, 2, 3, 4, 6, 8, 12, 16, 24, ..., which split evenly."""
    power = 1 << max(flips.bit_length() - 1, 0)
    return flips + 1 if flips < _DENSE else next(n for n in (3 * power // 2, 2 * power) if n > flips)


def splits_of(polarons: Sequence[Polaron]) -> Splits:
    on_torus = polarons[0].magnet.grid != "plane"
    states = (SolvedState.of(polaron.summary(), polaron.warnings, on_torus) for polaron in polarons)
    return Splits(states, polarons[0].magnon_gap or 0.0)


class PairSearch:
    """The polarons of every charge up to the cluster's, solved as the verdict calls for them."""

    def __init__(self, magnet: Ferromagnet, options: Options, max_flips: int) -> None:
        """It refuses a cluster that cannot be solved, and builds nothing."""
        of_cluster, self._charge = Calculation(magnet, options), options.charge
        of_cluster.check(1)
        self.memory = of_cluster.memory(1)
        self._solved = {self._charge: PolaronsByFlips(of_cluster, max_flips)}
        for charge in range(1, self._charge):
            # A part may take a little more than its share of the flips.
            most = min(max(-(-5 * max_flips * charge // (4 * self._charge)), _DENSE), max_flips)
            self._solved[charge] = PolaronsByFlips(Calculation(magnet, replace(options, charge=charge)), most)

    @property
    def polarons(self) -> tuple[Polaron, ...]:
        return tuple(each[flips] for _, each in sorted(self._solved.items()) for flips in sorted(each))

    def _solve(self, charge: int, flips: int | None) -> bool:
        """A cluster comes with the parts into which it can split. False if it is nothing new."""
        if not self._solved[charge].solve(flips):
            return False
        if charge == self._charge:
            flips = next(reversed(self._solved[charge]))
            for part in range(1, charge):
                for share in (
                    flips * part // charge,
                    -(-flips * part // charge),
                    *[flips] * (flips <= _DENSE),
                ):
                    self._solved[part].solve(share)
        return True

    def _enlarge(self) -> bool:
        return self._solve(self._charge, _next_size(max(self._solved[self._charge], default=-1)))

    def _step(self, zeeman: float | None) -> bool:
        if len(self._solved[self._charge]) < 3 and self._enlarge():
            return True
        splits = splits_of(self.polarons)
        if splits.onset is None and self._enlarge():
            return True
        for energy in splits.deciding_zeeman_energies(zeeman):
            for charge, ladder in splits.ladders.items():
                best, most = splits.ground(charge, energy).flips, self._solved[charge].most
                if self._solve(charge, next_flips(ladder, best, most=most, precision=_PRECISION)):
                    return True
        return False

    def steps(self, zeeman: float | None) -> Iterator[tuple[Polaron, ...]]:
        """All that is solved, each time that the clusters and their parts can be compared."""
        while self._step(zeeman):
            yield self.polarons
