"""What every command shares: the flags of the system, --out, --plot, --json, and Ctrl-C."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import spinpolaron as sp
from spinpolaron._cli.flags import Flag, as_option
from spinpolaron._cli.output import working
from spinpolaron._cli.report import Report, print_report
from spinpolaron._support.checkpoints import momenta_kept_in
from spinpolaron._support.files import FIGURE_SUFFIXES, require_output
from spinpolaron._support.interrupts import HOW_TO_REACH, uninterrupted

if TYPE_CHECKING:
    from spinpolaron import Ferromagnet


def magnet_from(
    band: str = "landau",
    band_index: str | None = None,
    interaction: str = "coulomb",
    grid: str | None = None,
    background: str = "normal-ordered",
    dispersion: str = "band",
    flipped: str | None = None,
    filled: str | None = None,
    chern: int | None = None,
) -> "Ferromagnet":
    """Its parameters are the flags that describe a system."""
    return sp.Ferromagnet(
        sp.bands.band_from_spec(band, band_index),
        interaction,
        grid,
        background=background,
        dispersion=dispersion,
        flipped=flipped,
        filled=filled,
        chern=chern,
    )


def on_the_plane_if_possible(magnet: "Ferromagnet") -> "Ferromagnet":
    with suppress(sp.InputError):
        return magnet.with_grid("plane")
    return magnet


@dataclass(frozen=True)
class Outputs:
    """Where an answer goes. Its fields are flags."""

    out: Path | None = None
    plot: Path | None = None
    json: bool = False
    states: bool = False
    picture: str | None = None
    """The kind of picture, as for `spinpolaron plot`, if not the answer's usual one."""

    def check(self) -> None:
        if self.out:
            require_output(self.out, (".nc",) if self.states else (".nc", ".csv"))
        elif self.states:
            raise sp.InputError("--states saves the wavefunctions in a file, so it needs --out FILE.nc.")
        if self.plot:
            require_output(self.plot, FIGURE_SUFFIXES)

    def deliver(self, report: Report, inputs: Mapping[str, Any]) -> None:
        """The file comes first, since printing can block. The answer is printed even if saving fails."""
        try:
            if self.out:
                with uninterrupted():
                    sp.save(report.found, self.out, states=self.states)
        finally:
            print_report(report, inputs, self.json)
        if self.plot:
            from spinpolaron._plotting.figures import save_picture

            with working():
                save_picture(report.found, self.plot, self.picture)


def serve(compute: Callable[[], Any], outputs: Outputs, inputs: Mapping[str, Any]) -> None:
    """Compute and deliver an answer. If anything stops that, deliver what was finished."""
    try:
        # The slowest methods also keep their finished momenta on disk, so that the same command resumes.
        with working(), momenta_kept_in(f"{outputs.out}.momenta") if outputs.out else nullcontext():
            found = compute()
    except BaseException as error:
        # A note on how to reach the results from Python is of no use here.
        notes = [note for note in vars(error).pop("__notes__", ()) if note != HOW_TO_REACH]
        if finished := getattr(error, "finished", None):
            traceback.clear_frames(error.__traceback__)  # They may hold all the memory there is.
            outputs.deliver(Report(finished, interrupted=True), inputs)
            where = f" They are saved in {outputs.out}." if outputs.out else ""
            notes.append(f"Only these results were finished.{where}")
        for note in notes:
            typer.echo(note, err=True)
        raise
    outputs.deliver(found if isinstance(found, Report) else Report(found), inputs)


def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(function).parameters)


def command(
    *, pictures: Mapping[str, str] = {}, keeps_states: bool = False, **flags: Flag | str
) -> Callable[[Callable[..., Any]], Callable[..., None]]:
    """Make a command of a function that returns an answer, a list of answers, or a `Report`.

    Each of its parameters becomes the flag of that name, and --out, --plot and --json are added. A parameter
    `magnet` stands for all the flags of the system. With a parameter `grids`, --grid takes a list, and `magnet` has
    the first of them.

    Args:
        pictures: The kind of picture that each of these switches chooses.
        keeps_states: Whether a NetCDF file gets the wavefunctions without being asked.
        flags: The flags that only this command has, or the help of those that mean something narrower here.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., None]:
        own = _parameters(function)
        of_system = _parameters(magnet_from) if "magnet" in own else {}
        of_outputs = {name: _parameters(Outputs)[name] for name in ("out", "plot", "json")}

        def run(**values: Any) -> None:
            picture = next((kind for switch, kind in pictures.items() if values[switch]), None)
            where = {name: values[name] for name in of_outputs}
            states = values.get("states", keeps_states and str(where["out"]).lower().endswith(".nc"))
            outputs = Outputs(**where, states=states, picture=picture)
            outputs.check()
            system = {name: values[name] for name in of_system}
            if "grids" in own:
                values["grids"] = system["grid"].split(",") if system["grid"] else [None]
                system["grid"] = values["grids"][0]
            if system:
                values["magnet"] = magnet_from(**system)
            not_inputs = {"magnet", "grids", "states", "band", "band_index", *of_system, *pictures}
            inputs = {name: values[name] for name in own if name not in not_inputs}
            if len(values.get("grids", ())) > 1:
                inputs["grid"] = values["grid"]
            serve(lambda: function(**{name: values[name] for name in own}), outputs, inputs)

        offered = {name: each for name, each in own.items() if name not in ("magnet", "grids")}
        options = [
            as_option(each, flags.get(name)) for name, each in (of_system | offered | of_outputs).items()
        ]
        run.__name__, run.__doc__ = function.__name__, function.__doc__
        run.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in options}
        return run

    return decorate
