"""Bands by name or by file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import from_spec, split_spec
from spinpolaron.bands._base import Band
from spinpolaron.bands._groups import BandIndex, read_bands
from spinpolaron.bands._models.landau import GrapheneLandauLevel, IdealBand, LandauLevel
from spinpolaron.bands._models.lattice_band import Checkerboard, Haldane, Hofstadter, Kagome
from spinpolaron.bands._models.mote2 import TwistedMoTe2
from spinpolaron.bands._models.rhombohedral import Rhombohedral
from spinpolaron.bands._models.twisted import TwistedBilayer, TwistedDoubleBilayer, TwistedMonoBilayer
from spinpolaron.bands._readers.bloch_vectors import BlochVectors
from spinpolaron.bands._readers.file_spec import file_parameters
from spinpolaron.bands._readers.python_file import band_from_python
from spinpolaron.bands._readers.wannier90.band import Wannier90

_MODELS = (LandauLevel, GrapheneLandauLevel, IdealBand, Haldane, Checkerboard, Kagome, Hofstadter)
_MATERIALS = (TwistedBilayer, TwistedDoubleBilayer, TwistedMonoBilayer, Rhombohedral, TwistedMoTe2, Wannier90)
BANDS: dict[str, type[Band]] = {model.name: model for model in (*_MODELS, *_MATERIALS)}
_SHARED_BY_BLOCH_VECTORS = ("band_index", "holes", "convention")
_SHARED_BY_WANNIER_RUNS = (
    "band_index",
    "holes",
    "orbital_width",
    "cell",
    "heights",
    "sign_of_r",
    "energy_unit",
)


def band_parameters(spec: str | Path | Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """A band's name and keys. A file has the name "file" and a path."""
    if isinstance(spec, Mapping):
        return {"name": "file"} | dict(spec) if "path" in spec else dict(spec)
    if not isinstance(spec, str | Path):
        raise InputError(f"Expected a band, its name or its file, not {spec!r}.")
    text = str(spec)
    if found := file_parameters(text, BANDS, folder):
        return found
    name, parameters = split_spec(text)
    return {"name": name} | parameters


def band_from_spec(spec: str | Path | Mapping[str, Any], band_index: BandIndex | None = None) -> Band:
    """The band that `--band` names ("ideal:gamma=0.5", "FILE", "FILE:key=value"), or `Band.describe` gave.

    "FILE.py:function,key=value" runs that file, and gives the band that its function returns.
    """
    parameters = band_parameters(spec)
    parameters.pop("contents", None)
    chosen = {} if band_index is None else {"band_index": band_index}
    if parameters.get("name") == "file":
        path = Path(str(parameters.pop("path", ""))).expanduser()
        del parameters["name"]
        if path.suffix.lower() == ".py":
            return band_from_python(path, parameters.pop("function", None), parameters | chosen)
        if path.suffix.lower() == ".npz":
            return BlochVectors.load(path, **parameters | chosen)
        parameters |= {"name": Wannier90.name, "path": path}
    if parameters.get("name") == IdealBand.name:
        return _single(from_spec("band", BANDS, parameters), band_index)
    return from_spec("band", BANDS, parameters | chosen)


def flipped_from_spec(spec: str | Path | Mapping[str, Any], full: Band) -> Band:
    """The band that `--flipped` names. A file takes from the full flavour's the keys that both spins share."""
    parameters = band_parameters(spec)
    if parameters["name"] != "file" or Path(parameters["path"]).suffix.lower() == ".py":
        return band_from_spec(parameters)
    is_npz = Path(parameters["path"]).suffix.lower() == ".npz"
    alike = isinstance(full, BlochVectors if is_npz else Wannier90)
    keys = _SHARED_BY_BLOCH_VECTORS if is_npz else _SHARED_BY_WANNIER_RUNS
    shared = {key: value for key in keys if alike and (value := getattr(full, key, None)) is not None}
    return band_from_spec(shared | parameters)


def _single(band: Band, band_index: BandIndex | None) -> Band:
    if band_index is not None and read_bands(band_index) != range(1):
        raise InputError(f"{band.name} has one band, so band_index must be 0.")
    return band
