"""What every route for a model of the user's shares: its keys, and the check that it is one flavour."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron.bands._base import Band

_OPTIONAL_KEYS = ("holes", "spinors", "heights", "sign_of_r", "convention", "energy_unit")
"""They are described only when given, since stored results are matched against the whole description."""


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnBand(Band):
    """A model that comes from outside, and so may follow other conventions than ours."""

    holes: bool | None = None
    spinors: bool | None = None

    def _check_flags(self, *more: str) -> None:
        for key in ("holes", "spinors", *more):
            if not isinstance(value := getattr(self, key), bool | np.bool_ | None):
                raise InputError(f"{key} must be true or false, not {value!r}.")

    def describe(self) -> dict[str, Any]:
        described = super().describe().items()
        return {key: value for key, value in described if value is not None or key not in _OPTIONAL_KEYS}

    @property
    def _of_holes(self) -> bool:
        return bool(self.holes)

    @property
    @abstractmethod
    def _sign_of_both_spins(self) -> str | None:
        """Why the model seems to hold both spins, as the end of a sentence. None if it does not."""

    @property
    def _how_to_keep_one_spin(self) -> str:
        return "Give the model of one spin as the band, and that of the other as the flipped band."

    def _usage_advice(self, on_site: bool, copied: bool) -> tuple[str, ...]:
        advice = super()._usage_advice(on_site, copied)
        if not copied or self.spinors is False:
            return advice
        reason = "spinors=true was given" if self.spinors and self._is_whole else self._sign_of_both_spins
        message = (
            f"The model seems to hold both spins: {reason}. It is used as one flavour and copied for the "
            "flipped one, which counts each spin twice and leaves out the splitting between them. "
            f"{self._how_to_keep_one_spin} If the model really is one flavour, add spinors=false."
        )
        return (*advice, Doubt(DoubtCode.INPUT_SUSPECT, message)) if reason else advice

    @property
    def _is_whole(self) -> bool:
        """Whether the whole model is used, and not a block or a sector of it."""
        return True


def require_sign(sign_of_r: object) -> None:
    if sign_of_r is not None and (isinstance(sign_of_r, bool) or sign_of_r not in (1, -1)):
        raise InputError(f"sign_of_r must be 1 or -1, not {sign_of_r!r}.")
