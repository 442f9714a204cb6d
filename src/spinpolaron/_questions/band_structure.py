"""A model's bands before any interaction is added."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from spinpolaron._geometry.grid import grid_shape
from spinpolaron._questions.request import Plan, question
from spinpolaron._support.answers import Answer, Energy, Layout
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import ResultWarning
from spinpolaron._support.specs import model_text
from spinpolaron.bands import Band, IdealBand, band_from_spec
from spinpolaron.bands._report import BandPath, BandReport, GeometryMap, UnitCell

Mesh = str | int | Sequence[int]


@dataclass(frozen=True, kw_only=True, eq=False)
class BandStructure(Answer):
    """The widths, gaps, Chern numbers and quantum geometry of a model's bands, with what their picture shows.

    Attributes:
        bands: Each band, lowest first.
        group: The chosen bands together, if they are several.
        commutator: With the key `operator`: the largest norm of its commutator with H(k), for the operator scaled to
            norm 1.
        closest_ideal: If it was asked for, the ideal band with the most similar Berry curvature, as `--band` takes it.
        energy_unit: That of the model's own numbers, which for a Wannier90 file is eV.
    """

    layout = Layout(shown=("_rows", "commutator"))

    bands: tuple[BandReport, ...]
    group: BandReport | None
    commutator: Energy | None = None
    closest_ideal: str | None = None
    band: Band = field(repr=False)
    energy_unit: str = field(repr=False)
    geometry_map: GeometryMap | None = field(default=None, repr=False)
    path: BandPath | None = field(default=None, repr=False)
    cell: UnitCell | None = field(default=None, repr=False)

    @property
    def _rows(self) -> tuple[BandReport, ...]:
        return (*self.bands, *filter(None, [self.group]))

    def remarks(self) -> Iterable[str]:
        return [f"closest ideal band: '{self.closest_ideal}'"] if self.closest_ideal else []

    def __repr__(self) -> str:
        cherns = ", ".join(f"{row.index}: C={row.chern}" for row in self._rows if row.isolated)
        return f"BandStructure({self.band.name}, isolated bands {{{cherns}}})"


def _with_closest_ideal(found: BandStructure, mesh: Mesh) -> BandStructure:
    band = found.band
    curvature = band.geometry(mesh).curvature.reshape(grid_shape(mesh))
    with warnings.catch_warnings(record=True, action="always", category=ResultWarning) as issued:
        unit_system = "meV-nm" if band.units.physical else "reduced"
        ideal = IdealBand.from_curvature(curvature, band.lattice.vectors, unit_system=unit_system)
    misfits = [Doubt(DoubtCode.INPUT_SUSPECT, str(warning.message)) for warning in issued or ()]
    return replace(found, closest_ideal=model_text(ideal.describe()), warnings=(*found.warnings, *misfits))


def _stages(band: Band, only_chosen: bool, grid: Mesh | None, closest_ideal: bool) -> Iterator[BandStructure]:
    """The answer, more complete each time."""
    survey = band.survey(only_chosen=only_chosen, grid=grid)
    found = BandStructure(
        bands=survey.bands,
        group=survey.group,
        commutator=getattr(survey, "commutator", None),
        band=band,
        energy_unit=survey.energy_unit,
        geometry_map=survey.geometry_map,
        warnings=survey.warnings,
    )
    yield found
    path, cell = band._band_path(), band._unit_cell()
    yield (found := replace(found, path=path, cell=cell))
    if closest_ideal:
        yield _with_closest_ideal(found, grid or band._plot_grid)


@question
def band_structure(
    band: Band | str, *, only_chosen: bool = False, grid: Mesh | None = None, closest_ideal: bool = False
) -> Plan[BandStructure]:
    """A model's bands, as an answer that can be saved and drawn.

    Args:
        band: A band, or its text as for `--band`.
        only_chosen: Report only the band or group that `band_index` chooses.
        grid: The mesh for the Berry curvature and the quantum metric.
        closest_ideal: Also fit an ideal band to the chosen band's curvature.
    """
    model = band if isinstance(band, Band) else band_from_spec(band)
    if grid is not None:
        grid_shape(grid)
    return Plan(_stages(model, only_chosen, grid, closest_ideal), lambda stages: stages[-1])
