"""The figures of Gao and Khalaf, arXiv:2605.05292, as studies."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spinpolaron._paper.claims import Claim, claims_of
from spinpolaron._paper.figures import FIGURES
from spinpolaron._paper.studies import geometry_data, paper_studies
from spinpolaron._plotting.saved import save_figure
from spinpolaron._studies.csv_tables import write_csv
from spinpolaron._studies.netcdf import write_netcdf
from spinpolaron._studies.store import Store
from spinpolaron._studies.study import read_study
from spinpolaron._studies.sweep import collect, complete
from spinpolaron._support.errors import InputError, unknown
from spinpolaron._support.files import replacing


def _chosen(names: Sequence[str]) -> list[str]:
    chosen = []
    for name in names:
        short = name.lower().removeprefix("fig").lstrip(". ")
        if not (
            matches := [
                figure
                for figure in FIGURES
                if short in (figure, figure.rstrip("abcd") if len(figure) == 2 else figure)
            ]
        ):
            raise unknown("figure", name, FIGURES)
        chosen += matches
    return [figure for figure in FIGURES if figure in chosen or not names]


def reproduce_figures(
    names: Sequence[str], out: Path, quick: bool, **cluster: Any
) -> tuple[list[Claim], list[str]]:
    """Write each figure with its data, and return the claims and the points that failed."""
    figures, definitions = _chosen(names), paper_studies(quick)
    studies = {name: read_study(definitions[name]) for figure in figures for name in FIGURES[figure][1]}
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {out}: {error.strerror}.") from None
    store = Store(out / "points")
    complete([point for study in studies.values() for point in study.points], store, **cluster)
    runs = {name: collect(study, store, out / f"{name}.nc") for name, study in studies.items()}
    data, claims = {name: run.dataset for name, run in runs.items()}, []
    for name, dataset in data.items():
        write_csv(dataset, out / f"{name}.csv")
    if "geometry" in figures:
        with replacing(out / "geometry.nc") as temporary:
            write_netcdf(geometry_data().assign_attrs(format_version=1), temporary)
    for figure in figures:
        draw, needed = FIGURES[figure]
        if not any(runs[name].failures for name in needed):
            save_figure(draw(data), out / f"fig-{figure}.png")
            claims += claims_of(figure, data, small_tori=quick and bool(needed))
    return claims, [f"{name}, {failure}" for name, run in runs.items() for failure in run.failures]
