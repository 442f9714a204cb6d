"""Bands by name, by file, or from a function in the user's Python file."""

import ast
import inspect
import runpy
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import from_spec, split_spec
from spinpolaron.bands._base import Band, BandIndex, read_bands
from spinpolaron.bands._models.landau import GrapheneLandauLevel, IdealBand, LandauLevel
from spinpolaron.bands._models.lattice_band import Checkerboard, Haldane, Hofstadter, Kagome
from spinpolaron.bands._models.mote2 import TwistedMoTe2
from spinpolaron.bands._models.rhombohedral import Rhombohedral
from spinpolaron.bands._models.twisted import TwistedBilayer, TwistedDoubleBilayer, TwistedMonoBilayer
from spinpolaron.bands._readers.bloch_vectors import BlochVectors
from spinpolaron.bands._readers.file_spec import file_parameters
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


def band_from_python(path: Path, function: str | None, arguments: dict[str, Any]) -> Band:
    """Run the file and call its function. The band keeps no trace of either, so no stored result can run them."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    if not function:
        raise InputError(
            f"Name the function of {path} that returns the band, as in {path.name}:make,twist=1.2."
        )
    arguments = {key: _literal(value) for key, value in arguments.items()}
    with _running(path):
        defined = runpy.run_path(str(path))
        if not callable(make := defined.get(function)):
            own = [name for name, value in defined.items() if inspect.isfunction(value)]
            raise InputError(f"{path} has no function {function!r}. It has: {', '.join(own) or 'none'}.")
        signature = inspect.signature(make)
        band_index = None if "band_index" in signature.parameters else arguments.pop("band_index", None)
        try:
            signature.bind(**arguments)
        except TypeError as error:
            raise InputError(f"The keys do not fit {function}{signature} in {path}: {error}.") from None
        band = make(**arguments)
    if not isinstance(band, Band):
        raise InputError(
            f"{function} in {path} must return a band, such as a TightBinding or a Continuum, not "
            f"{type(band).__name__}."
        )
    if band_index is None:
        return band
    if not hasattr(band, "band_index"):
        raise InputError(f"{function} in {path} returns {band.name}, which takes no band_index.")
    return band._with_bands(read_bands(band_index))


def _literal(value: Any) -> Any:
    """The number or truth value that a text spells. Any other text stays as it is."""
    if not isinstance(value, str):
        return value
    try:
        return ast.literal_eval(value.capitalize() if value.lower() in ("true", "false") else value)
    except (ValueError, SyntaxError):
        return value


@contextmanager
def _running(path: Path) -> Iterator[None]:
    """As `python FILE` would, with its folder's modules importable. What it prints must not spoil our JSON."""
    folder, imported = path.resolve().parent, set(sys.modules)
    sys.path.insert(0, str(folder))
    # Cached bytecode goes by the second, and would hide an edit that follows a run closely.
    kept_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f", line {frames[-1].lineno}" if frames else ""
        raise InputError(f"{path}{place}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = kept_bytecode
        # Once forgotten, the modules beside the file are read afresh next time, and are sent to workers whole.
        for name in set(sys.modules) - imported:
            if Path(getattr(sys.modules[name], "__file__", None) or "").parent == folder:
                del sys.modules[name]
