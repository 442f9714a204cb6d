"""Unit systems and physical constants (CODATA 2018)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

BOHR_MAGNETON = 5.7883818060e-2  # meV / T
BOHR = 0.529177210903  # angstrom
HARTREE = 27.211386245988  # eV
HBAR_OVER_E = 658.2119569  # T nm^2, so l_B^2 = HBAR_OVER_E / field
HBAR_SQUARED_OVER_ELECTRON_MASS = 76.19964  # meV nm^2


@dataclass(frozen=True)
class Units:
    """Names of the energy and length units, and e^2 in them."""

    energy: str
    length: str
    charge_squared: float

    @property
    def physical(self) -> bool:
        return self.energy == "meV"

    def describe(self) -> dict[str, str]:
        return {"energy": self.energy, "length": self.length}


REDUCED = Units(energy="e^2/length", length="length", charge_squared=1.0)
MEV_NM = Units(energy="meV", length="nm", charge_squared=1439.964548)

# For each way in which a model may be given: the units of its results, and its energy and length in those.
UNIT_SYSTEMS = {
    "reduced": (REDUCED, 1.0, 1.0),
    "meV-nm": (MEV_NM, 1.0, 1.0),
    "eV-angstrom": (MEV_NM, 1000.0, 0.1),
    "eV-nm": (MEV_NM, 1000.0, 1.0),
    "meV-angstrom": (MEV_NM, 1.0, 0.1),
    "hartree-bohr": (MEV_NM, 1000 * HARTREE, 0.1 * BOHR),
}

_IN_LATTICE_CONSTANTS = ("haldane", "checkerboard", "kagome", "hofstadter")


def unit_names(units: Mapping[str, str], band: Mapping[str, Any]) -> dict[str, str]:
    """The "energy" and "length" units for a reader: l_B or a in place of "length", where the band says which.

    Both arguments are as `describe` gives them, and so as saved records hold them.
    """
    if units["length"] != REDUCED.length:
        return dict(units)
    if magnetic_length := band.get("magnetic_length"):
        if magnetic_length == 1:
            return {"energy": "e^2/l_B", "length": "l_B"}
        return {"energy": f"{magnetic_length:.4g} e^2/l_B", "length": f"l_B/{magnetic_length:.4g}"}
    vectors = band.get("vectors")
    unit_side = isinstance(vectors, list) and abs(np.linalg.norm(vectors, axis=-1).min() - 1) < 1e-4
    if unit_side or band.get("name") in _IN_LATTICE_CONSTANTS:
        return {"energy": "e^2/a", "length": "a"}
    return dict(units)


def units_of(band: Any) -> dict[str, str]:
    """`unit_names` for a band itself."""
    known = {key: getattr(band, key, None) for key in ("name", "magnetic_length")}
    vectors = np.asarray(band.vectors).tolist() if hasattr(band, "vectors") else None
    return unit_names(band.units.describe(), known | {"vectors": vectors})
