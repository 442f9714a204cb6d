"""A band that a function in the user's Python file makes: `--band my_model.py:make,twist=1.2`."""

import ast
import inspect
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from spinpolaron._support.errors import InputError
from spinpolaron.bands._base import Band
from spinpolaron.bands._groups import read_bands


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
