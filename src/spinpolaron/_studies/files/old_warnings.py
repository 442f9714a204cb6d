"""Codes for the warnings in files of release 0.1.0, which stored their wording alone."""

from collections.abc import Mapping
from typing import Any

from spinpolaron._support.doubts import Doubt, DoubtCode

# That release's wording is frozen, so this table never changes.
_FRAGMENTS = {
    "did not converge": DoubtCode.UNCONVERGED,
    "is too large for the torus": DoubtCode.TOO_LARGE,
    "zero-momentum magnons attached": DoubtCode.MAGNONS_ATTACHED,
    "the last flips are not bound": DoubtCode.ABOVE_SMALLER,
    "ran to its upper bound": DoubtCode.PARAMETER_AT_BOUND,
    "ran to a bound": DoubtCode.PARAMETER_AT_BOUND,
    "has little weight": DoubtCode.LITTLE_WEIGHT,
    "ferromagnet is unstable": DoubtCode.UNSTABLE,
    "is larger than the gap": DoubtCode.STRONG_INTERACTION,
    "too coarse": DoubtCode.COARSE_GRID,
    "flat-band limit of one Chern sector": DoubtCode.BANDS_LEFT_OUT,
    "The plane-wave cut": DoubtCode.LOW_CUTOFF,
    "overrides the bare dispersion": DoubtCode.INPUT_IGNORED,
    "they only shape the start": DoubtCode.INPUT_IGNORED,
    "cross the vacuum": DoubtCode.INPUT_ASSUMED,
    "not in the xy plane": DoubtCode.INPUT_ASSUMED,
    "read as a sparse file": DoubtCode.INPUT_ASSUMED,
    "translate_home_cell": DoubtCode.FILES_DISAGREE,
}


def stored_doubts(result: Mapping[str, Any]) -> tuple[Doubt, ...]:
    """The warnings of a stored result, each with its code. A code from a later release reads as OTHER."""
    if "doubts" in result:
        known = {code.value: code for code in DoubtCode}
        return tuple(
            Doubt(known.get(each["code"], DoubtCode.OTHER), each["message"], remedy=each.get("remedy"))
            for each in result["doubts"]
        )
    return tuple(
        Doubt(next((code for part, code in _FRAGMENTS.items() if part in text), DoubtCode.OTHER), text)
        for text in result.get("warnings", ())
    )
