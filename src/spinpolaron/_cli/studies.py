"""spinpolaron sweep, plot and reproduce"""

from pathlib import Path
from typing import Annotated, Any

import typer

import spinpolaron as sp
from spinpolaron._cli.output import Json, print_json, print_table, print_warnings, working

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local worker processes. [default: one for each core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="An existing Dask scheduler, as tcp://HOST:PORT.")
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
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The results, .nc or .csv. [default: STUDY.nc]")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check that every point can run, list its memory, and stop.")
    ] = False,
    workers: Workers = None,
    threads: Annotated[int, typer.Option(metavar="N", help="Threads for each point.")] = 1,
    memory: Annotated[
        float | None, typer.Option(metavar="GB", help="Memory for each point. [default: a worker's share]")
    ] = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run every point of a study. Run it again to resume it, or to add the values that are new.

    The exit status is 1 if any point failed; the others are still computed and saved.

    \b
    A study file:
      grid = "9x9"
      band = { name = "ideal", gamma = { start = 0, stop = 0.4, count = 5 } }
      interaction = { name = "dual-gate", distance = [2, 5, 10] }
      solver = { method = "vortex", flips = "1..2" }
    """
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
    if doubtful := int((run.dataset["warnings"] != "").sum()):
        print_warnings([f"{doubtful} points carry warnings: see the variable `warnings` in {out}."])
    for failure in run.failures:
        typer.echo(f"Failed: {failure}", err=True)
    if run.failures:
        raise typer.Exit(1)


def plot(
    results: Annotated[Path, typer.Argument(metavar="RESULTS.nc", help="A file that solve or sweep saved.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help=".png, .pdf or .svg; .csv exports the table. [default: RESULTS.png]"
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="energy, phase, texture, dispersion, dispersion-path, magnons, geometry or pairs. [default: "
            "energy, or phase for two swept parameters]",
        ),
    ] = None,
    x: Annotated[str | None, typer.Option("--x", metavar="NAME", help="The parameter along x.")] = None,
    y: Annotated[
        str | None, typer.Option("--y", metavar="NAME", help="For phase, the parameter along y.")
    ] = None,
    value: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The quantity to draw. [default: delta_e, or the question's main one]"
        ),
    ] = None,
    select: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Fix a parameter. May be repeated.")
    ] = None,
) -> None:
    """Draw saved results.

    A texture needs results saved with --states. It, and the dispersion, the magnons and the geometry, are drawn
    for the last point selected; those three are computed from its inputs.

    \b
    Examples:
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
            help="1a 1b 1d 2a 2b 2c 2d geometry bandwidth flat-hole; 1 or 2 for all their panels. "
            "[default: all]",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where data and plots go. A second run resumes.")
    ] = Path("figures"),
    quick: Annotated[bool, typer.Option("--quick", help="Smaller grids and fewer points.")] = False,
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
            ["--quick uses smaller grids than the paper: claims that these cannot judge read undecided."]
        )
    for failure in failures:
        typer.echo(f"Failed: {failure}", err=True)
    if failures:
        raise typer.Exit(1)
