"""Which charges and flips to solve, until it is known whether a cluster binds."""

from dataclasses import replace
from typing import Any

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._questions.charges.splits import Piece, Splits
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.methods import checked_options
from spinpolaron._support.errors import InputError

# Up to here every number of flips is solved, and so every uneven split is known.
_DENSE = 4
# A ground state with n flips is pinned down to n over this, which costs about a part in 10^4 of its energy.
_FINENESS = 8


def _next_rung(flips: int) -> int:
    """0, 1, 2, 3, 4, 6, 8, 12, 16, 24, ..., which split evenly."""
    power = 1 << max(flips.bit_length() - 1, 0)
    return flips + 1 if flips < _DENSE else next(n for n in (3 * power // 2, 2 * power) if n > flips)


class PairSearch:
    """The ladders of every charge up to the cluster's, widened and filled in as the verdict calls for it."""

    def __init__(self, magnet: Ferromagnet, charge: int, max_flips: int, options: dict[str, Any]) -> None:
        self._charge, problem = charge, problem_of(magnet)
        self._grid = problem.grid if isinstance(problem, Torus) else None
        of_cluster = Calculation(magnet, checked_options(options | {"charge": charge}))
        of_cluster.check(1)
        self._calculations = {charge: of_cluster} | {
            c: Calculation(magnet, replace(of_cluster.options, charge=c)) for c in range(1, charge)
        }
        # A part may take a little more than its share of the flips.
        self._most = {
            c: min(max(-(-5 * max_flips * c // (4 * charge)), _DENSE), max_flips) for c in self._calculations
        }
        self.solved: dict[tuple[int, int], Polaron] = {}

    @property
    def splits(self) -> Splits:
        polarons = self.solved.values()
        gap = next(iter(polarons)).magnon_gap or 0.0
        return Splits((Piece.of(vars(p), p.warnings, self._grid) for p in polarons), gap)

    def _solve(self, charge: int, flips: int) -> bool:
        """Solve for `flips`, or the most below it that is allowed and fits. False if that is not new."""
        calculation = self._calculations[charge]
        for n in range(min(flips, self._most[charge]), -1, -1):
            if (charge, n) in self.solved:
                break
            try:
                calculation.check(n)
            except InputError:
                self._most[charge] = n - 1
                continue
            self.solved[charge, n] = calculation.polaron(n)
            if charge == self._charge:
                self._solve_parts(n)
            return True
        return False

    def _solve_parts(self, flips: int) -> None:
        for charge in range(1, self._charge):
            self._solve(charge, flips * charge // self._charge)
            self._solve(charge, -(-flips * charge // self._charge))
            if flips <= _DENSE:
                self._solve(charge, flips)

    def _widen(self, charge: int) -> bool:
        return self._solve(charge, _next_rung(max((n for c, n in self.solved if c == charge), default=-1)))

    def _pin_down(self, piece: Piece) -> bool:
        """Solve one more neighbour of a ground state. False if it has them all."""
        n, known = piece.flips, [flips for charge, flips in self.solved if charge == piece.charge]
        if n == max(known) and self._widen(piece.charge):
            return True
        beside = min((m for m in known if m > n), default=n), max((m for m in known if m < n), default=n)
        farther = max(beside, key=lambda m: abs(m - n))
        return abs(farther - n) > max(n // _FINENESS, 1) and self._solve(piece.charge, (farther + n) // 2)

    def _step(self, zeeman: float | None) -> bool:
        splits = self.splits
        if splits.onset is None and self._widen(self._charge):
            return True
        energies = splits.telling_energies(zeeman)
        pieces = [splits.ground(charge, z) for z in energies for charge in splits.ladders]
        return any(self._pin_down(piece) for piece in pieces)

    def run(self, zeeman: float | None) -> Splits:
        for _ in range(3):
            self._widen(self._charge)
        while self._step(zeeman):
            pass
        return self.splits
