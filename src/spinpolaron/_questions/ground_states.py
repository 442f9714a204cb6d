"""What a Zeeman ladder reports: its critical energies, and the ground states at one Zeeman energy."""

from dataclasses import dataclass, field
from typing import Annotated

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._support.answers import Answer, Energy, Layout, Quantity


@dataclass(frozen=True)
class Transition:
    """A critical Zeeman energy, at which the ground state changes its number of flips."""

    fewer: int
    """The number of flips above it."""
    more: int
    """The number of flips below it."""
    zeeman: Annotated[float, Quantity("energy", uncertainty="uncertainty", label="critical zeeman")]
    """The critical Zeeman energy."""
    tesla: Annotated[float | None, Quantity("T", uncertainty="_uncertainty_in_tesla")]
    """The total field that gives it, if the band has physical units."""
    uncertainty: Energy | None = None
    """The estimated error of `zeeman`, from those of the two polarons."""

    @property
    def _uncertainty_in_tesla(self) -> float | None:
        return self.tesla and self.uncertainty and self.uncertainty * self.tesla / self.zeeman


@dataclass(frozen=True, kw_only=True)
class _TransitionRow(Transition):
    layout = Layout(shown=("carrier", "flips", "zeeman", "tesla"))

    carrier: str

    @property
    def flips(self) -> str:
        return f"{self.more} -> {self.fewer}"


@dataclass(frozen=True)
class CarrierLadder:
    """One carrier at one Zeeman energy."""

    flips: int
    """The number of flips in its ground state."""
    transitions: tuple[Transition, ...]
    """All of its critical Zeeman energies, highest first."""


@dataclass(frozen=True, kw_only=True, eq=False)
class GroundStates(Answer):
    """What a `ZeemanLadder` says at one Zeeman energy."""

    layout = Layout(
        shown=("transitions", "energy", "tesla", "hole_flips", "electron_flips", "activation_gap", "bare_gap")
    )

    hole: CarrierLadder | None = None
    """The ground state of an added hole."""
    electron: CarrierLadder | None = None
    """The ground state of an added electron."""
    energy: Annotated[float, Quantity("energy", label="zeeman")]
    """The Zeeman energy."""
    tesla: float | None
    """The total field that gives it, if the band has physical units."""
    g_factor: float
    """The magnitude of g that relates the two."""
    bare_gap: Energy
    """The cost of a bare hole and a bare electron far apart, with the Zeeman energy of their one flip."""
    activation_gap: Annotated[float | None, Quantity("energy", uncertainty="uncertainty")]
    """The cost of a hole polaron and an electron polaron far apart."""
    uncertainty: Energy | None
    """The estimated error of `activation_gap`, from those of the two polarons."""
    magnet: Ferromagnet = field(repr=False)

    @property
    def hole_flips(self) -> int | None:
        return self.hole.flips if self.hole else None

    @property
    def electron_flips(self) -> int | None:
        return self.electron.flips if self.electron else None

    @property
    def transitions(self) -> list[Transition]:
        ladders = {carrier: ladder for carrier in CARRIERS if (ladder := getattr(self, carrier))}
        return [
            _TransitionRow(**vars(step), carrier=carrier)
            for carrier, ladder in ladders.items()
            for step in ladder.transitions
        ]
