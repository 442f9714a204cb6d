"""What is reported of a Hartree-Fock state."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Annotated, Any

from spinpolaron._support.answers.quantities import Energy, Quantity


@dataclass(frozen=True, kw_only=True)
class HartreeFockMinimum:
    """One local minimum of the Hartree-Fock energy.

    Attributes:
        energy: The energy for each particle.
        chern: The Chern number of the filled bands of both flavours together.
        count: How many of the starts led to it.
    """

    energy: Energy
    chern: int
    count: int


@dataclass(frozen=True, kw_only=True)
class HartreeFockState:
    """The filled bands. Energies are for each particle, with V(0) in the exchange and no uniform Hartree term.

    Attributes:
        energy: The Hartree-Fock energy for each particle.
        chern: The Chern number of the filled bands of both flavours together.
        width: The width of the filled bands, in the flavour that is partly filled.
        gap: The indirect gap to the empty bands of the same flavour. It is negative in a metal.
        converged: Whether the state is self-consistent.
        starts: The number of starting states from which the energy was minimised.
        reached_by: How many of the starts led to this state, or to its image under a symmetry.
        runner_up_energy: The energy of the lowest other minimum. It is None if every start led to this one.
        runner_up_chern: The Chern number of that other minimum.
        above_lowest: How far this state lies above the lowest that was found. It is positive only if a Chern number
            chose it.
        minima: Every distinct minimum that was found, lowest first. Files of releases before 0.3.0 hold none.
    """

    energy: Energy
    chern: int
    width: Energy
    gap: Energy
    converged: bool
    starts: int
    reached_by: int
    runner_up_energy: Energy | None = None
    runner_up_chern: int | None = None
    above_lowest: Energy = 0.0
    minima: Annotated[tuple[HartreeFockMinimum, ...], Quantity(variable=())] = ()

    def summary(self) -> dict[str, Any]:
        """The fields as plain values."""
        return asdict(self) | {"minima": [asdict(minimum) for minimum in self.minima]}

    @classmethod
    def from_summary(cls, summary: Mapping[str, Any]) -> "HartreeFockState":
        """The inverse of `summary`, which also reads what other releases wrote."""
        values = {item.name: summary[item.name] for item in fields(cls) if item.name in summary}
        values["minima"] = tuple(HartreeFockMinimum(**minimum) for minimum in summary.get("minima", ()))
        if "above_lowest" not in values and values.get("runner_up_energy") is not None:
            values["above_lowest"] = max(0.0, values["energy"] - values["runner_up_energy"])
        return cls(**values)

    def report(self, energy_unit: str = "") -> str:
        """Two lines for a reader: this state, and the minima with their distances from it."""
        described = [
            f"C = {minimum.chern} at {round(minimum.energy - self.energy, 4) + 0.0:+.4f} ({minimum.count})"
            for minimum in self.minima
        ]
        energy = f"{self.energy:.4f} {energy_unit}".strip()
        return (
            f"Hartree-Fock {energy} for each particle, C = {self.chern}, width {self.width:.4g}, "
            f"gap {self.gap:.4g}\nminima (and how many of {self.starts} starts led to each): {', '.join(described)}"
        )
