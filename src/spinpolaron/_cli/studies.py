"""spinpolaron sweep, plot and reproduce"""

from pathlib import Path
from typing import Annotated, Any

import typer

import spinpolaron as sp
from spinpolaron._cli.output import Json, print_json, print_table, print_warnings, working

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="The number of local worker processes. [default: one for each core]"),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Use the workers of an existing Dask scheduler, at tcp://HOST:PORT."
    ),
]


def _print_plan(labels: list[dict[str, Any]], sizes: list[float], json: bool) -> None:
    from spinpolaron._support.memory import format_bytes

    points = list(zip(labels, sizes, strict=True))
    if json:
        rows = [label | {"memory": size} for label, size in points]
        print_json({"count": len(rows), "points": rows, "units": {"memory": "bytes"}})
    else:
        print_table([*labels[0], "memory"], ([*label.values(), format_bytes(size)] for label, size in points))
        typer.echo(f"\n{len(points)} points; the largest needs about {format_bytes(max(sizes))}.")


def sweep(
    study: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY.toml", help="A TOML file that describes the system and the values to sweep."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the results in this .nc or .csv file. [default: STUDY.nc]"),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Only check that every point can run, and list the memory that it needs."
        ),
    ] = False,
    workers: Workers = None,
    threads: Annotated[int, typer.Option(metavar="N", help="The number of threads for each point.")] = 1,
    memory: Annotated[
        float | None,
        typer.Option(
            metavar="GB", help="The memory that each point may use. [default: an equal share for each worker]"
        ),
    ] = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Compute every combination of the parameter values in a study file.

    Each combination is called a point, and is stored as soon as it is finished. Run the command again to resume the
    sweep, or after adding values to the study: only the missing points are computed. If a point fails, the others are
    still computed and saved, and the exit status is 1.

    A study asks what `solve` does, unless it has a line such as question = "gap". Its `solver` holds the options.

    \b
    A study file:
      grid = "9x9"
      band = { name = "ideal", gamma = { start = 0, stop = 0.4, count = 5 } }
      interaction = { name = "dual-gate", distance = [2, 5, 10] }
      solver = { method = "vortex", flips = "1..2" }
    """
    from spinpolaron._studies.datasets import counted_warnings
    from spinpolaron._studies.study import read_study
    from spinpolaron._studies.sweep import check_study, run_study

    out = out or study.with_suffix(".nc")
    resources = {"workers": workers, "threads": threads, "memory": memory, "scheduler": scheduler}
    with working():
        plan = read_study(study)
    print_warnings(plan.warnings)
    if dry_run:
        with working():
            sizes = check_study(plan, out, **resources)
        _print_plan([point.labels for point in plan.points], sizes, json)
        return
    with working():
        run = run_study(plan, out, **resources)
    counts = {"count": len(plan.points), "computed": run.computed, "reused": len(plan.points) - run.computed}
    if json:
        print_json(counts | {"failed": len(run.failures), "failures": run.failures, "out": str(out)})
    else:
        typer.echo(
            "{count} points: {computed} computed, {reused} reused".format(**counts)
            + f", {len(run.failures)} failed. Saved to {out}."
        )
    print_warnings(counted_warnings(run.dataset))
    for failure in run.failures:
        typer.echo(f"Failed: {failure}", err=True)
    if run.failures:
        raise typer.Exit(1)


def plot(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS.nc", help="A file that any command saved with --out.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The picture, as .png, .pdf or .svg. A .csv file gets the table instead. [default: RESULTS.png]",
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The kind of picture: energy (lines), phase (a map over two parameters), pairs, texture, convergence, "
            "geometry, dispersion, dispersion-path, magnons, gap, pair, potential, crystal or bands. "
            "[default: the one that suits the file]",
        ),
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="NAME", help="The swept parameter on the horizontal axis.")
    ] = None,
    y: Annotated[
        str | None,
        typer.Option(
            "--y",
            metavar="NAME",
            help="The second parameter of a phase diagram, or the quantity of a line plot.",
        ),
    ] = None,
    value: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The quantity to draw. [default: delta_e, or the question's main one]"
        ),
    ] = None,
    select: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Keep one value of a swept parameter. You can give this several times."
        ),
    ] = None,
) -> None:
    """Draw the saved answer of any command, or the results of a sweep.

    A picture of one answer, such as a texture, shows the last point that is selected. A texture needs results that
    were saved with --states. The kind geometry samples the band again, and the kinds dispersion and magnons are
    computed if the file holds only polarons. Nothing else is computed.

    \b
    Examples:
      spinpolaron plot gap.nc
      spinpolaron plot study.nc --kind phase --x gamma --y distance --select flips=2
      spinpolaron plot polaron.nc --kind texture --out texture.pdf
    """
    from spinpolaron._plotting.saved import plot_saved

    out = out or results.with_suffix(".png")
    with working():
        messages = plot_saved(results, out, kind, x, y, select or [], value)
    print_warnings(messages)
    typer.echo(f"Saved to {out}.")


def reproduce(
    figures: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FIGURE]...",
            help="Any of 1a 1b 1d 2a 2b 2c 2d geometry bandwidth flat-hole. 1 or 2 stands for all its panels. "
            "[default: all]",
        ),
    ] = None,
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="The folder for the data and the pictures. A second run resumes from it."
        ),
    ] = Path("figures"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Use smaller grids and fewer points than the paper.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Compute and draw the figures of Gao and Khalaf, arXiv:2605.05292, and compare with its claims.

    \b
    Examples:
      spinpolaron reproduce --quick --out figures
      spinpolaron reproduce 1a 1d --out figures
    """
    from spinpolaron._paper import reproduce_figures

    with working():
        claims, failures = reproduce_figures(figures or [], out, quick, workers=workers, scheduler=scheduler)
    if json:
        print_json(
            {
                "claims": [vars(claim) for claim in claims],
                "failures": failures,
                "out": str(out),
                "version": sp.__version__,
            }
        )
    else:
        print_table(
            ("figure", "claim", "paper", "here", "agrees"),
            ([each.figure, each.claim, each.paper, each.here, each.verdict] for each in claims),
            left=True,
        )
        typer.echo(f"\nData and plots are in {out}.")
    if quick:
        print_warnings(
            [
                "--quick uses smaller grids than the paper. A claim that needs larger ones is marked as undecided."
            ]
        )
    for failure in failures:
        typer.echo(f"Failed: {failure}", err=True)
    if failures:
        raise typer.Exit(1)
