"""Warnings about a result. Programs read a warning's `code`; its wording is for people, and may change."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any

from spinpolaron._support.advice import Advice, Advised, remedy_of


class DoubtCode(StrEnum):
    """The kinds of warning, gravest first. The values are stable, and stand in JSON and in saved files."""

    INTERRUPTED = "interrupted"
    # The model or its ferromagnet is not what the user takes it for.
    FILES_DISAGREE = "files-disagree"
    INPUT_SUSPECT = "input-suspect"
    IMPOSSIBLE_FILLING = "impossible-filling"
    UNSTABLE = "unstable"
    METAL = "metal"
    TRIVIAL_PARENT = "trivial-parent"
    # The number may be wrong, even in its sign.
    STRONG_CORRELATION = "strong-correlation"
    FROZEN_FLAVOUR = "frozen-flavour"
    UNCONVERGED = "unconverged"
    POINTS_FAILED = "points-failed"
    COMPETING_STATE = "competing-state"
    HEIGHTS_IGNORED = "heights-ignored"
    STRONG_INTERACTION = "strong-interaction"
    BANDS_LEFT_OUT = "bands-left-out"
    LOW_CUTOFF = "low-cutoff"
    # The number is of limited accuracy.
    NOT_REACHED = "not-reached"
    UNRESOLVED = "unresolved"
    LADDER_TOO_SHORT = "ladder-too-short"
    MORE_BANDS = "more-bands"
    TOO_LARGE = "too-large"
    COARSE_GRID = "coarse-grid"
    PARAMETER_AT_BOUND = "parameter-at-bound"
    LITTLE_WEIGHT = "little-weight"
    MOVING_UNKNOWN = "moving-unknown"
    ROUGH_LIMIT = "rough-limit"
    ROUGH_MASS = "rough-mass"
    ROUGH_STIFFNESS = "rough-stiffness"
    INPUT_ASSUMED = "input-assumed"
    INPUT_IGNORED = "input-ignored"
    # The number is right, and needs a word of explanation.
    MAGNONS_ATTACHED = "magnons-attached"
    UNBOUND = "unbound"
    NOT_PINNED = "not-pinned"
    ABOVE_SMALLER = "above-smaller"
    MOVING_LOWER = "moving-lower"
    SKYRMION_CHARGE = "skyrmion-charge"
    UNCERTAINTY_UNKNOWN = "uncertainty-unknown"
    OTHER = "other"


MEANINGS = {
    DoubtCode.INTERRUPTED: "The calculation was stopped, and the answer holds only what was finished.",
    DoubtCode.FILES_DISAGREE: "The files of a Wannier90 folder do not belong to one run.",
    DoubtCode.INPUT_SUSPECT: "An input looks mistaken, for example in its units or its convention.",
    DoubtCode.IMPOSSIBLE_FILLING: "No state of the material has these filled bands at this filling factor.",
    DoubtCode.UNSTABLE: "A magnon has a negative energy, so the ferromagnet is not the ground state.",
    DoubtCode.METAL: "The filled Hartree-Fock bands overlap the empty ones in energy, so the state is no insulator.",
    DoubtCode.TRIVIAL_PARENT: "The filled bands have the Chern number 0, so the state is not a Chern ferromagnet.",
    DoubtCode.STRONG_CORRELATION: (
        "The filled bands respond too strongly for coupled-cluster theory, so its energy is unreliable."
    ),
    DoubtCode.FROZEN_FLAVOUR: (
        "The filled Hartree-Fock bands cannot respond to the added charge, an error that can change the sign of "
        "`delta_e`."
    ),
    DoubtCode.UNCONVERGED: "An optimisation, an eigensolver or the Hartree-Fock search stopped before it converged.",
    DoubtCode.POINTS_FAILED: "Some points of a sweep failed, and this answer was made without them.",
    DoubtCode.COMPETING_STATE: (
        "Another state, such as a Hartree-Fock minimum with a different Chern number, is close in energy or lower."
    ),
    DoubtCode.HEIGHTS_IGNORED: (
        "The model has layers or orbitals at different heights, but the interaction treats them as one plane."
    ),
    DoubtCode.STRONG_INTERACTION: (
        "The exchange energy exceeds the gap to the next band, so projecting on the chosen bands is doubtful."
    ),
    DoubtCode.BANDS_LEFT_OUT: "One band stands in for a group of nearly degenerate bands.",
    DoubtCode.LOW_CUTOFF: "The continuum model has too few plane waves for its bands to be converged.",
    DoubtCode.NOT_REACHED: (
        "The measured error is larger than `--tolerance`, because the time, the memory or the methods ran out."
    ),
    DoubtCode.UNRESOLVED: "An energy difference is smaller than its uncertainty, so its sign is not known.",
    DoubtCode.LADDER_TOO_SHORT: (
        "The lowest state has the largest number of flips that was solved, so more flips may lie lower."
    ),
    DoubtCode.MORE_BANDS: (
        "The outermost band of the group still changes the energy, so the next one probably would too."
    ),
    DoubtCode.TOO_LARGE: "The polaron is large enough to feel its periodic images on the torus.",
    DoubtCode.COARSE_GRID: "The Bloch states change too quickly between neighbouring momenta of the grid.",
    DoubtCode.PARAMETER_AT_BOUND: "A parameter of an ansatz ran to the end of its allowed range.",
    DoubtCode.LITTLE_WEIGHT: "The localised state has almost no weight at the total momentum that was asked for.",
    DoubtCode.MOVING_UNKNOWN: "The energy of the moving polaron would cost too much time, and was not computed.",
    DoubtCode.ROUGH_LIMIT: "The energies of successive grids do not settle, so their extrapolation is unreliable.",
    DoubtCode.ROUGH_MASS: "The grid or the variational state does not resolve the bottom of the polaron's band.",
    DoubtCode.ROUGH_STIFFNESS: "The magnon energies at small momenta do not settle on one spin stiffness.",
    DoubtCode.INPUT_ASSUMED: "Something that the input does not state was guessed.",
    DoubtCode.INPUT_IGNORED: "An input has no effect on this calculation.",
    DoubtCode.MAGNONS_ATTACHED: (
        "The state is a smaller polaron, or a bare carrier, beside free magnons of zero momentum."
    ),
    DoubtCode.UNBOUND: "On the plane, the best state of this ansatz does not bind all its flips.",
    DoubtCode.NOT_PINNED: "The impurity repels the carrier, so the polaron moves away from it.",
    DoubtCode.ABOVE_SMALLER: "The polaron would lower its energy by giving up a flip as a free magnon.",
    DoubtCode.MOVING_LOWER: "The polaron binds at least 10% more strongly when it moves than when it is localised.",
    DoubtCode.SKYRMION_CHARGE: (
        "The Chern number is not 1 or -1, so one skyrmion does not carry the charge of one carrier."
    ),
    DoubtCode.UNCERTAINTY_UNKNOWN: "A part of the uncertainty cannot be estimated, so no uncertainty is given.",
    DoubtCode.OTHER: "A later release wrote a warning that this one does not know.",
}
"""What the manual says of each kind. The message itself says what to do."""

OF_ONE_RESULT = frozenset(
    {
        DoubtCode.UNCONVERGED,
        DoubtCode.STRONG_CORRELATION,
        DoubtCode.TOO_LARGE,
        DoubtCode.MAGNONS_ATTACHED,
        DoubtCode.UNBOUND,
        DoubtCode.ABOVE_SMALLER,
        DoubtCode.PARAMETER_AT_BOUND,
        DoubtCode.LITTLE_WEIGHT,
        DoubtCode.MORE_BANDS,
        DoubtCode.MOVING_LOWER,
        DoubtCode.MOVING_UNKNOWN,
        DoubtCode.UNCERTAINTY_UNKNOWN,
    }
)
"""The warnings that differ between results on one ferromagnet."""


class Doubt(Advised):
    """An immutable `message` with its `code`, and with any advice that ends the message.

    It derives from `str` because a result's `warnings` are promised to be strings, and it equals its bare message.
    """

    code: DoubtCode

    def __new__(cls, code: DoubtCode, message: str, *advice: Advice, remedy: str | None = None) -> "Doubt":
        warning = super().__new__(cls, message, *advice, remedy=remedy)
        vars(warning)["code"] = DoubtCode(code)
        return warning

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) is True and getattr(other, "code", self.code) == self.code

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, self.statement, *self.advice

    @property
    def message(self) -> str:
        return str.__str__(self)


def code_of(warning: str) -> DoubtCode:
    return warning.code if isinstance(warning, Doubt) else DoubtCode.OTHER


def warning_summary(warnings: Iterable[str]) -> dict[str, list]:
    """The two JSON keys that every result has: `warnings`, and `doubts` with the code and the remedy of each."""
    listed = list(warnings)
    return {
        "warnings": [str(warning) for warning in listed],
        "doubts": [
            {"code": code_of(warning).value, "message": str(warning), "remedy": remedy_of(warning)}
            for warning in listed
        ],
    }
