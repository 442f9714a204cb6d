"""The command of a question: its flags, --out, --plot and --json, and Ctrl-C."""

import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import spinpolaron as sp
from spinpolaron._cli.output import JSON, print_answer, working
from spinpolaron._questions.options import Option, switch
from spinpolaron._questions.table import Question
from spinpolaron._support.advice import flag_name
from spinpolaron._support.checkpoints import momenta_kept_in
from spinpolaron._support.files import FIGURE_SUFFIXES, require_output
from spinpolaron._support.interrupts import uninterrupted

if TYPE_CHECKING:
    from spinpolaron._questions.request import Conclusion

_STATES = switch("With --out, save the wavefunctions too, so that they can be drawn or refined later.")
_OUTPUTS = {
    "out": Option(
        "FILE",
        "Save the answer as NetCDF (.nc), which can be loaded and drawn later, or as a table (.csv).",
        kind=Path,
    ),
    "plot": Option("FILE", "Draw the answer in a .png, .pdf or .svg file.", kind=Path),
    "json": JSON,
}


def command(asked: Question) -> Callable[..., None]:
    """The function that Typer calls, with one parameter for each flag."""
    flags = {
        **asked.system,
        **asked.flags,
        **{name: flag for name, (_, flag) in asked.pictures.items()},
        **({"states": _STATES} if asked.saves_states is None else {}),
        **_OUTPUTS,
    }

    def run(context: typer.Context, **values: Any) -> None:
        typed = [
            name for name in values if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"
        ]
        _serve(asked, {name: values[name] for name in typed})

    parameters = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    for name, flag in flags.items():
        hint = Annotated[flag.kind, typer.Option(flag_name(name), metavar=flag.metavar, help=flag.help)]  # type: ignore[name-defined]
        parameters.append(parameters[0].replace(name=name, default=flag.default, annotation=hint))
    run.__doc__ = asked.help
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _inputs(asked: Question, flags: Mapping[str, Any]) -> dict[str, Any]:
    """The options as JSON repeats them: typed or not, and under both names where Python has another."""
    return {
        key: flags.get(name, flag.default)
        for name, flag in asked.flags.items()
        for key in (name, flag.argument or name)
    } | ({"grid": flags["grid"]} if "," in flags.get("grid", "") else {})


def _serve(asked: Question, flags: Mapping[str, Any]) -> None:
    """Compute and deliver an answer. If anything stops that, deliver what was finished."""
    from spinpolaron._questions.request import Request, notes_of

    out, plot = flags.get("out"), flags.get("plot")
    states = flags.get("states", bool(asked.saves_states) and str(out).lower().endswith(".nc"))
    if out:
        require_output(out, (".nc",) if states else (".nc", ".csv"))
    elif states:
        raise sp.InputError("--states saves the wavefunctions in a file, so it needs --out FILE.nc.")
    if plot:
        require_output(plot, FIGURE_SUFFIXES)

    def deliver(found: Any, conclusions: Sequence["Conclusion"] = (), interrupted: bool = False) -> None:
        """The file comes first, since printing can block. The answer is printed even if saving fails."""
        try:
            if out:
                with uninterrupted():
                    sp.save(found, out, states=states)
        finally:
            print_answer(found, conclusions, _inputs(asked, flags), "json" in flags, interrupted)
        if plot:
            from spinpolaron._plotting.saved import save_picture

            picture = next((kind for name, (kind, _) in asked.pictures.items() if name in flags), None)
            with working():
                save_picture(found, plot, picture)

    request = Request.from_flags(asked, flags)
    with working(), request.advising():
        plan = request.plan()
    try:
        # The slowest methods also keep their finished momenta on disk, so that the same command resumes.
        with working(), request.advising(), momenta_kept_in(f"{out}.momenta") if out else nullcontext():
            found = request.labelled(plan.run())
            conclusions = [each._replace(found=request.labelled(each.found)) for each in plan.conclude(found)]
    except BaseException as error:
        notes, error.__notes__ = notes_of(error), []
        traceback.clear_frames(error.__traceback__)  # They may hold all the memory there is.
        if finished := request.labelled(plan.finished()):
            deliver(finished, interrupted=True)
            notes.append("Only these results were finished." + (f" They are saved in {out}." if out else ""))
        for note in notes:
            typer.echo(note, err=True)
        raise
    deliver(found, conclusions)
