"""A cluster of charges against every way in which it can fall apart, and how small a difference is resolved.

The shares below are measured on Landau levels: see docs/pairs.md.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._results.verdict import largest_radius
from spinpolaron._support.doubts import Doubt, DoubtCode, code_of

# What a geminal misses of the exact energy, as a share of its binding for each flip.
_MISSED, _MISSED_BY_A_CLUSTER = 0.05, 0.1
# On the plane a cluster is round, and two polarons side by side can lie lower by this much.
_MISSED_BY_A_ROUND_CLUSTER = 0.25
# The error of a state at the limit of what its torus holds, and of one that is too large by an unknown amount.
_AT_THE_LIMIT, _BEYOND_THE_LIMIT = 0.01, 0.05
# Separate polarons in N cells gain up to this over N of their binding, by sharing their flips.
_SHARING = 4.0
_ROUNDING = 1e-7


@dataclass(frozen=True, kw_only=True)
class Piece:
    """One solved state, without its Zeeman energy."""

    charge: int = 1
    flips: int = 0
    energy: float = 0.0
    missed: float = 0.0
    """An estimate of how far the exact energy lies below."""
    finite_size: float = 0.0
    """An estimate of the error that the torus causes."""
    scale: float = 0.0
    """An energy of the magnet, against which rounding errors are judged."""
    is_spread: bool = False
    """Several charges that were seen to fill the torus, and to form no cluster."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, result: Mapping[str, Any], warnings: Sequence[str], grid: Grid | None) -> "Piece":
        """From a `Polaron.summary()`. `grid` is None on the plane."""
        charge, flips, radius = result.get("charge", 1), result["flips"], result["radius"]
        energy, moving = result["delta_e"] - flips * result["zeeman"], result.get("moving_delta_e")
        of_a_cluster = _MISSED_BY_A_ROUND_CLUSTER if grid is None else _MISSED_BY_A_CLUSTER
        share = of_a_cluster if charge > 1 else _MISSED
        missed = share * abs(energy) / flips if flips and result["method"] != "exact" else 0.0
        localised, relative_error = result["momentum"] is None, 0.0
        if grid is not None and flips:
            if localised and radius is not None:
                relative_error = (
                    _AT_THE_LIMIT * (radius / grid.torus.spacing / largest_radius(flips, charge)) ** 4
                )
            elif charge > 1:
                relative_error = _SHARING / grid.size
            else:
                too_large = DoubtCode.TOO_LARGE in map(code_of, warnings)
                relative_error = _BEYOND_THE_LIMIT if too_large else _AT_THE_LIMIT
        return cls(
            charge=charge,
            flips=flips,
            energy=energy,
            missed=max(missed, 0.0 if moving is None else result["delta_e"] - moving),
            finite_size=relative_error * abs(energy),
            scale=max(abs(result["pair_gap"]), result["carrier_bandwidth"], abs(energy)),
            is_spread=grid is not None and charge > 1 and localised and radius is None,
            warnings=tuple(warnings),
        )


Parts = tuple[Piece, ...]


def _energy(parts: Parts, zeeman: float = 0.0) -> float:
    return sum(part.energy + part.flips * zeeman for part in parts)


def _flips(parts: Parts) -> int:
    return sum(part.flips for part in parts)


@dataclass(frozen=True, kw_only=True)
class Binding:
    """A cluster against the cheapest way of falling apart."""

    flips: int
    delta_e: float
    apart: float
    """The `delta_e` of the parts together, infinitely far from one another."""
    parts: tuple[tuple[int, int], ...]
    """The charge and the flips of each."""
    binding: float
    """delta_e - apart. Negative means bound."""
    resolution: float
    """An estimate of how far towards zero the variational states and the torus may have hidden the true value."""
    bound: bool
    resolved: bool
    spread: bool
    """The charges fill the torus, so `binding` is only their interaction across it."""
    below_zeeman: float | None
    """Above this Zeeman energy, separate polarons with fewer flips lie lower. None if some always lie lower."""


class _Sides(NamedTuple):
    cluster: Piece
    delta_e: float
    parts: Parts
    apart: float


class Splits:
    """Pieces of one magnet, method and carrier. Those with the largest charge are the clusters."""

    def __init__(self, pieces: Iterable[Piece], magnon_gap: float = 0.0) -> None:
        self.ladders: dict[int, dict[int, Piece]] = {1: {0: Piece()}}
        for piece in sorted(pieces, key=lambda piece: (piece.charge, piece.flips, -piece.energy)):
            self.ladders.setdefault(piece.charge, {})[piece.flips] = piece
        self.charge, self._magnon_gap = max(self.ladders), magnon_gap
        self._tolerance = _ROUNDING * max(p.scale for each in self.ladders.values() for p in each.values())

    @cached_property
    def _ways(self) -> list[Parts]:
        """The cheapest way of falling apart for each total number of flips, the fewest flips first."""
        smaller = [p for charge, each in self.ladders.items() if charge < self.charge for p in each.values()]
        cheapest: list[dict[int, Parts]] = [{0: ()}]  # [total charge][total flips]
        for charge in range(1, self.charge + 1):
            ways = [
                (piece, *rest)
                for piece in smaller
                if piece.charge <= charge
                for rest in cheapest[charge - piece.charge].values()
            ]
            cheapest.append({_flips(way): way for way in sorted(ways, key=_energy, reverse=True)})
        return sorted(cheapest[-1].values(), key=_flips)

    def ground(self, charge: int, zeeman: float) -> Piece:
        """Of states with equal energies, the one with the fewest flips."""
        return min(self.ladders[charge].values(), key=lambda p: _energy((p,), zeeman + self._tolerance))

    def cheapest(self, zeeman: float) -> Parts:
        return min(self._ways, key=lambda way: _energy(way, zeeman + self._tolerance))

    def _below_zeeman(self, cluster: Piece) -> float | None:
        """Each way of falling apart bounds the Zeeman energy: from above if it has fewer flips, else from below."""
        lowest, highest = 0.0, np.inf
        for way in self._ways:
            margin, extra = _energy(way) - cluster.energy - self._tolerance, cluster.flips - _flips(way)
            if extra > 0:
                highest = min(highest, margin / extra)
            elif margin <= 0:
                lowest = max(lowest, margin / extra if extra else np.inf)
        return highest if lowest < highest else None

    @cached_property
    def _corrected(self) -> "Splits":
        """With every energy lowered by what it is thought to miss. Other states may then be the lowest."""
        pieces = (piece for ladder in self.ladders.values() for piece in ladder.values())
        return Splits((replace(p, energy=p.energy - p.missed) for p in pieces), self._magnon_gap)

    def _binding(self, sides: _Sides, corrected: _Sides) -> Binding:
        cluster, delta_e, parts, apart = sides
        binding = delta_e - apart
        bound = binding < -self._tolerance
        # Each energy is an upper bound, so only what the losing side has missed can turn the verdict.
        missed = apart - corrected.apart if bound else delta_e - corrected.delta_e
        resolution = missed + sum(piece.finite_size for piece in (cluster, *parts))
        return Binding(
            flips=cluster.flips,
            delta_e=delta_e,
            apart=apart,
            parts=tuple(sorted(((part.charge, part.flips) for part in parts), reverse=True)),
            binding=binding,
            resolution=resolution,
            bound=bound,
            resolved=abs(binding) + self._tolerance >= resolution and not (bound and cluster.is_spread),
            spread=cluster.is_spread,
            below_zeeman=self._below_zeeman(cluster),
        )

    def sides_with(self, flips: int) -> _Sides:
        def with_magnons(way: Parts) -> float:
            return _energy(way) + (flips - _flips(way)) * self._magnon_gap

        cluster = self.ladders[self.charge][flips]
        parts = min((way for way in self._ways if _flips(way) <= flips), key=with_magnons)
        return _Sides(cluster, cluster.energy, parts, with_magnons(parts))

    def sides_at(self, zeeman: float) -> _Sides:
        cluster, parts = self.ground(self.charge, zeeman), self.cheapest(zeeman)
        return _Sides(cluster, _energy((cluster,), zeeman), parts, _energy(parts, zeeman))

    def with_flips(self, flips: int) -> Binding:
        """At a fixed total spin, where the Zeeman energy drops out. Flips that no part binds leave as magnons."""
        return self._binding(self.sides_with(flips), self._corrected.sides_with(flips))

    def at(self, zeeman: float) -> Binding:
        """Each side with the flips that suit it best."""
        return self._binding(self.sides_at(zeeman), self._corrected.sides_at(zeeman))

    @cached_property
    def rows(self) -> tuple[Binding, ...]:
        return tuple(map(self.with_flips, self.ladders[self.charge]))

    @property
    def onset(self) -> Binding | None:
        """The cluster that binds up to the highest Zeeman energy."""
        bound = [row for row in self.rows if row.below_zeeman is not None]
        return max(bound, key=lambda row: row.below_zeeman or 0.0, default=None)

    @property
    def critical_zeeman(self) -> float | None:
        return None if self.onset is None else self.onset.below_zeeman

    def telling_energies(self, zeeman: float | None) -> list[float]:
        """Where the ground states decide the answer. Bare carriers that attract have no critical energy."""
        return [z for z in (self.critical_zeeman, zeeman) if z is not None and np.isfinite(z)]

    def cut_short(self, zeeman: float) -> list[Piece]:
        """The ground states, on either side, that have the most flips which were solved."""
        pieces = (self.ground(self.charge, zeeman), *self.cheapest(zeeman))
        return [piece for piece in pieces if piece.flips == max(self.ladders[piece.charge])]

    def doubts_of_pieces(self, zeeman: float) -> list[Doubt]:
        """Why the energies of the ground states may be off, beyond what `resolution` covers."""
        return [
            Doubt(code_of(text), f"With charge {piece.charge}: {text}")
            for piece in (self.ground(self.charge, zeeman), *self.cheapest(zeeman))
            for text in piece.warnings
            if code_of(text) in (DoubtCode.UNCONVERGED, DoubtCode.PARAMETER_AT_BOUND, DoubtCode.MORE_BANDS)
        ]
