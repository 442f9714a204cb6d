"""Trying advice before it is shown: the changed request must be accepted. It is planned, and nothing is computed."""

import shlex
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._questions.options import CHOSEN_BY_A_TOLERANCE
from spinpolaron._questions.table import commands
from spinpolaron._support.advice import Advice, Advised, flag_name, keys_text
from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import Model, spec_of
from spinpolaron.bands._registry import band_parameters

if TYPE_CHECKING:
    from spinpolaron._questions.request import Request

Flags = dict[str, Any]
_ONLY_MEANS = [name for name in CHOSEN_BY_A_TOLERANCE if name not in ("momentum", "spin")]


class Remedies:
    """Those of one request to one command."""

    def __init__(self, request: "Request", command: str) -> None:
        self._request, self._command, self._asked = request, command, commands()[command]
        self._magnet = request.system if isinstance(request.system, Ferromagnet) else None
        self._tried: dict[str, tuple[Advice, str | None] | None] = {}

    def checked(self, text: Advised) -> Advised:
        """The text with the first of its advice that can be followed, and with the command line that follows it."""
        for place, advice in enumerate(text.advice):
            if (key := repr(advice)) not in self._tried:
                self._tried[key] = self._followed(advice)
            if accepted := self._tried[key]:
                # The later alternatives stay, for a question that has asked this one and checks them again.
                applied, line = accepted
                return text.reworded(text.statement, applied, *text.advice[place + 1 :], remedy=line)
        return text.reworded(text.statement)

    @cached_property
    def _models(self) -> Flags:
        """The band, the interaction and the rest as objects, so that a trial reads no file again."""
        if self._magnet is None:
            return {"band": self._request.system}
        models = {name: getattr(self._magnet, f"_{name}", None) for name in self._asked.system}
        if models["flipped"] == self._magnet.band._default_flipped:
            del models["flipped"]
        return {name: model for name, model in models.items() if model is not None}

    @cached_property
    def _flags(self) -> Flags:
        """As they were typed, or as they would be for a request from Python."""
        if self._request.typed is not None:
            return dict(self._request.typed)
        flags = {name: spec_of(model) for name, model in self._models.items()}
        if self._magnet and (self._magnet._grid_given or self._asked.on_the_plane):
            flags["grid"] = self._magnet._problem.name
        for name, flag in self._asked.flags.items():
            if (value := self._request.options.get(flag.argument or name)) is not None:
                flags[name] = value
        return flags

    def _changes(self, advice: Advice, command: str) -> Flags:
        """Those that do change something."""
        now = {name: flag.default for name, flag in commands()[command].flags.items()} | self._flags
        if self._magnet and "grids" not in self._request.options:
            now["grid"] = self._magnet._problem.name
        wanted = dict(advice.changes)
        if wanted.get("tolerance"):
            # A fixed momentum or spin stays, and is refused: without it the question would be another.
            wanted |= dict.fromkeys(["grid", *_ONLY_MEANS, *["momentum"] * (now.get("momentum") == "best")])
        changes = {
            name: value
            for name, value in wanted.items()
            if (name in self._flags if value is None else str(value) != str(now.get(name)))
        }
        # The default grid depends on the method, and a change of method must not move the system unnoticed.
        was_plane = self._asked.prefers_the_plane(self._flags)
        moves = was_plane != commands()[command].prefers_the_plane(self._flags | changes)
        keeps_grid = wanted.get("grid", now.get("grid")) == now.get("grid")
        return {"grid": now["grid"]} | changes if moves and keeps_grid else changes

    def _followed(self, advice: Advice) -> tuple[Advice, str | None] | None:
        """The advice as it applies here, and its command line. None if it changes nothing, or would be refused."""
        if not (advice.changes or advice.command):
            return advice, None
        if advice.changes.get("tolerance") and "tolerance" in self._flags:
            return None
        command = advice.command or self._command
        asked, changes = commands()[command], self._changes(advice, command)
        offered = {**asked.system, **asked.flags}
        if not changes.keys() <= offered.keys() or (command == self._command and not changes):
            return None
        flags = self._flags | changes
        if "band" in changes:
            if not isinstance(band := self._flags.get("band", asked.system["band"].default), str):
                return None
            flags["band"] = _with_keys(band, changes["band"])
            if "band_index" in changes["band"]:
                flags.pop("band_index", None)
        flags = {name: flags[name] for name in offered if flags.get(name) is not None}
        unchanged = {name: model for name, model in self._models.items() if name not in changes}
        if changes.get("grid") and _names_a_grid_point(flags.get("momentum")):
            return None
        try:
            trial = self._request.from_flags(asked, flags if "band" in changes else flags | unchanged)
            trial.plan()
        except InputError:
            return None
        # Bloch vectors from a file would refuse another grid only once they are sampled.
        allowed = self._magnet.band._grids if self._magnet and "grid" in flags else None
        if allowed is not None and trial.system.grid not in allowed:
            return None
        # In Python, the argument `start` has no flag.
        can_be_typed = self._request.options.get("start") is None
        return replace(advice, changes=changes), _command_line(command, flags) if can_be_typed else None


def _names_a_grid_point(momentum: Any) -> bool:
    """The indices (i, j) are another wavevector on another grid, unless they are both zero."""
    return momentum is not None and any(digit in "123456789" for digit in _as_typed(momentum))


def _with_keys(band: str, keys: Mapping[str, Any]) -> str:
    """The text of a band, with these keys in place of any that it has of the same names."""
    parameters = band_parameters(band) | dict(keys)
    name = parameters.pop("name")
    return f"{parameters.pop('path') if name == 'file' else name}:{keys_text(parameters)}"


def _as_typed(value: Any) -> str:
    return (
        ",".join(map(_as_typed, value)) if np.iterable(value) and not isinstance(value, str) else str(value)
    )


def _command_line(command: str, flags: Flags) -> str | None:
    """None if a model, such as a function, cannot be typed. The line has no --out, so it overwrites nothing."""
    asked, words = commands()[command], ["spinpolaron", command]
    for name, value in flags.items():
        flag = asked.flags.get(name) or asked.system[name]
        if isinstance(value, Model):
            return None
        if flag.kind is bool:
            words += [flag_name(name)] * bool(value)
        elif flag.kind == list[str] and not isinstance(value, str):
            words += [word for each in value for word in (flag_name(name), _as_typed(each))]
        elif _as_typed(value) != str(flag.default):
            words += [flag_name(name), _as_typed(value)]
    return shlex.join(words)
