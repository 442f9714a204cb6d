"""From magnetic fields to Zeeman energies."""

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, require_nonnegative, require_positive
from spinpolaron._support.units import BOHR_MAGNETON
from spinpolaron.bands._models.landau import MagneticBand


def zeeman_per_tesla(magnet: Ferromagnet, g_factor: float) -> float | None:
    """g mu_B, where the band has physical units."""
    require_positive(g_factor=g_factor)
    return g_factor * BOHR_MAGNETON if magnet.units.physical else None


def perpendicular_field(magnet: Ferromagnet) -> float | None:
    """The field that makes the band, in tesla, if a field does."""
    return magnet.band.tesla if isinstance(magnet.band, MagneticBand) else None


def zeeman_at(tesla: float, magnet: Ferromagnet, g_factor: float) -> tuple[float, tuple[Doubt, ...]]:
    """The Zeeman energy of a total field, and a warning if no tilt can give that field."""
    require_nonnegative(field=tesla)
    if (per_tesla := zeeman_per_tesla(magnet, g_factor)) is None:
        raise InputError(
            "A field in tesla needs a band in meV and nm, such as landau:tesla=5. Give zeeman as an energy."
        )
    perpendicular = perpendicular_field(magnet)
    if perpendicular is None or tesla >= perpendicular * (1 - 1e-9):
        return tesla * per_tesla, ()
    warning = Doubt(
        DoubtCode.INPUT_SUSPECT,
        f"The total field {tesla:g} T is below the perpendicular field {perpendicular:g} T, which no tilt can "
        "give. For a smaller Zeeman energy, lower g_factor.",
    )
    return tesla * per_tesla, (warning,)


def read_zeeman(
    given: float | str, magnet: Ferromagnet, g_factor: float = 2.0
) -> tuple[float, tuple[Doubt, ...]]:
    """The energy in 0.02, "0.02" or the total field "6T", with any warning about it."""
    require_positive(g_factor=g_factor)
    if isinstance(given, str):
        text = given.strip()
        try:
            given = float(text.removesuffix("T"))
        except ValueError:
            raise InputError(
                f"zeeman must be an energy such as 0.02, or a field such as 2T, not {text!r}."
            ) from None
        if text.endswith("T"):
            return zeeman_at(given, magnet, g_factor)
    require_nonnegative(zeeman=given)
    return given, ()
