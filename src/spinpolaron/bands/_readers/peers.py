"""The fields of `TightBinding` from other libraries' models, without importing those libraries."""

import inspect
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron.bands._hoppings import bloch_sum, find_layer, merged, plane_frame


class PeerModel(NamedTuple):
    """A model in the plane of its layer. The first three are the fields of `TightBinding`."""

    vectors: Array
    positions: Array
    hoppings: dict[tuple[int, int], Array]
    heights: Array | None
    spinors: str | None = None
    """How the model says that its orbitals carry both spins, as the end of a sentence."""


def _planar(
    vectors: Array, positions: Array, cells: Array, matrices: Array, axes: list[int] | None
) -> PeerModel:
    """From all H(R), and `positions` in lattice coordinates. The hoppings tell the `axes` that are not given."""
    if axes is None and len(vectors) == 3:
        layer = find_layer(cells, matrices, "This")
        axes, positions = layer.axes, positions + np.outer(layer.lifts, np.eye(3)[layer.vacuum])
    axes = axes or list(range(len(vectors)))
    if len(axes) != 2 or len(vectors) > 3:
        raise InputError(f"This model is periodic in {len(axes)} directions, and the theory needs two.")
    frame = plane_frame(*vectors[axes]) if len(vectors) == 3 else np.eye(2)
    lattice = Lattice(vectors[axes] @ frame.T)
    cells, matrices = merged(cells[:, axes], matrices)
    centers = positions @ vectors
    return PeerModel(
        vectors=lattice.vectors,
        positions=lattice.coordinates(centers @ frame.T),
        hoppings={tuple(cell): matrix for cell, matrix in zip(cells.tolist(), matrices, strict=True)},
        heights=centers @ np.cross(*frame) if len(vectors) == 3 else None,
    )


def _with_adjoints(cells: Array, halves: Array) -> tuple[Array, Array]:
    """Most libraries store one of each pair of R and -R."""
    return merged(np.concatenate([cells, -cells]), np.concatenate([halves, halves.conj().mT]))


def _from_sites(
    periods: Array, sites: list[tuple[Array, Any]], bonds: list[tuple[int, int, Any, Any]]
) -> PeerModel:
    """From Cartesian sites (position, on-site matrix), and bonds (i, j, R, <i, 0|H|j, R>) without their reverses."""
    if len(periods) not in (2, 3):
        raise InputError(f"This model is periodic in {len(periods)} directions, and the theory needs two.")
    on_site = [np.atleast_2d(np.asarray(energy, dtype=complex)) for _, energy in sites]
    sizes = [len(matrix) for matrix in on_site]
    rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
    halves: dict[tuple[int, ...], Array] = defaultdict(
        lambda: np.zeros((sum(sizes), sum(sizes)), dtype=complex)
    )
    for i, j, cell, value in [*bonds, *((i, i, (), matrix / 2) for i, matrix in enumerate(on_site))]:
        if (block := np.atleast_2d(np.asarray(value, dtype=complex))).shape != (sizes[i], sizes[j]):
            raise InputError(
                f"A term between sites of {sizes[i]} and {sizes[j]} orbitals has the shape {block.shape}."
            )
        halves[(*map(int, cell), 0, 0, 0)[: periods.shape[1]]][rows[i], rows[j]] += block
    # A layer in space gets its normal as a third vector.
    vectors = np.vstack([periods, np.cross(*periods)]) if periods.shape == (2, 3) else periods
    positions = np.repeat([place for place, _ in sites], sizes, axis=0) @ np.linalg.inv(vectors)
    table = _with_adjoints(np.array(list(halves)), np.array(list(halves.values())))
    return _planar(vectors, positions, *table, [0, 1] if len(periods) == 2 else None)


def read_pythtb(model: Any) -> PeerModel:
    if hasattr(model, "lat_vecs"):
        if getattr(model, "parameters", None):
            raise InputError("This PythTB model has free parameters: fix them first with set_parameters.")
        vectors, positions, axes, spins = model.lat_vecs, model.orb_vecs, model.periodic_dirs, model.nspin
        onsite, dimension = model.onsite, len(vectors)
        terms = [
            (h["amplitude"], h["from_orbital"], h["to_orbital"], h.get("lattice_vector", [0] * dimension))
            for h in model.hoppings
        ]
    elif hasattr(model, "_lat"):
        # PythTB 1.8 has no public way to read its hoppings.
        vectors, positions, axes, spins, onsite, terms = (
            vars(model)[name] for name in ("_lat", "_orb", "_per", "_nspin", "_site_energies", "_hoppings")
        )
    else:
        raise InputError(f"Expected a PythTB model, not {type(model).__name__}.")
    if len(axes) < 2:
        raise InputError(f"This model is periodic in {len(axes)} directions, and the theory needs two.")
    count, origin = len(positions), (0,) * len(vectors)
    halves: dict[tuple[int, ...], Array] = {}
    for amplitude, i, j, cell in [
        *terms,
        *((np.divide(value, 2), i, i, origin) for i, value in enumerate(onsite)),
    ]:
        block = halves.setdefault(
            tuple(map(int, cell)), np.zeros((count, spins, count, spins), dtype=complex)
        )
        block[i, :, j, :] += amplitude
    matrices = np.array(list(halves.values())).reshape(len(halves), count * spins, count * spins)
    periodic = list(axes) if len(axes) == 2 else None
    return _planar(
        np.asarray(vectors, float),
        np.repeat(positions, spins, axis=0),
        *_with_adjoints(np.array(list(halves)), matrices),
        periodic,
    )._replace(spinors="the PythTB model has two spin components" if spins == 2 else None)


def read_tbmodels(model: Any) -> PeerModel:
    if not hasattr(model, "hop"):
        raise InputError(f"Expected a TBmodels model, not {type(model).__name__}.")
    if model.uc is None:
        raise InputError(
            "This TBmodels model has no unit cell: build it with uc=, and with pos= for the centres."
        )
    if not model.hop:
        raise InputError(
            "This TBmodels model has no hoppings: add them with add_hop, or read it from its files."
        )
    matrices = np.array(
        [m.toarray() if hasattr(m, "toarray") else m for m in model.hop.values()], dtype=complex
    )
    table = _with_adjoints(np.array(list(model.hop)), matrices)
    return _planar(np.asarray(model.uc, float), np.asarray(model.pos, float), *table, None)


def read_kwant(builder: Any, params: Mapping[str, Any]) -> PeerModel:
    symmetry: Any = getattr(builder, "symmetry", None)
    if not hasattr(builder, "hopping_value_pairs") or not len(getattr(symmetry, "periods", ())):
        raise InputError(
            "Expected a kwant.Builder with a TranslationalSymmetry, as it is before wraparound and finalized, "
            f"not this {type(builder).__name__}."
        )

    def evaluated(value: Any, *sites: Any) -> Any:
        if not callable(value):
            return value
        names = list(inspect.signature(value).parameters)[len(sites) :]
        if missing := [name for name in names if name not in params]:
            raise InputError(
                f"This Kwant model needs a value for {', '.join(missing)}: give it in params={{...}}."
            )
        return value(*sites, *(params[name] for name in names))

    numbers = {site: number for number, site in enumerate(sorted(builder.sites()))}
    if not numbers:
        raise InputError("This Kwant model has no sites.")
    sites = [(np.array(site.pos, dtype=float), evaluated(builder[site], site)) for site in numbers]
    # The first site of a hopping is always in the home cell.
    bonds = [
        (numbers[a], numbers[symmetry.to_fd(b)], symmetry.which(b), evaluated(value, a, b))
        for (a, b), value in builder.hopping_value_pairs()
    ]
    return _from_sites(np.array(symmetry.periods, dtype=float), sites, bonds)


def read_pybinding(lattice: Any) -> PeerModel:
    if not hasattr(lattice, "sublattices"):
        raise InputError(
            f"Expected a pybinding.Lattice, not {type(lattice).__name__}. A Model's modifiers are not read: write "
            "them into the lattice."
        )
    sublattices = sorted(lattice.sublattices.values(), key=lambda each: each.unique_id)
    sites = [(np.array(each.position, dtype=float), each.energy) for each in sublattices]
    bonds = [
        (term.from_id, term.to_id, term.relative_index, family.energy)
        for family in lattice.hoppings.values()
        for term in family.terms
    ]
    return _from_sites(np.array(lattice.vectors, dtype=float), sites, bonds)


def read_sisl(hamiltonian: Any, spin: int | None) -> PeerModel:
    if not hasattr(hamiltonian, "Hk"):
        raise InputError(f"Expected a sisl.Hamiltonian, not {type(hamiltonian).__name__}.")
    kind, geometry = hamiltonian.spin, hamiltonian.geometry
    if not hamiltonian.orthogonal:
        raise InputError(
            "This sisl model has an overlap matrix, which is not supported. Orthogonalise it first."
        )
    if getattr(kind, "is_nambu", False):
        raise InputError("This sisl model is a superconductor's, and the theory needs a band of electrons.")
    if spin not in ((0, 1) if kind.is_polarized else (None,)):
        raise InputError("A spin-polarised sisl model needs spin=0 or spin=1, and any other takes no spin.")
    # sisl stores each kind of spin in its own way, but H(k) on a mesh of its cells gives every H(R) back exactly.
    shape, chosen = geometry.nsc, {} if spin is None else {"spin": spin}
    cells = np.array(list(product(*(range(-(side // 2), side // 2 + 1) for side in shape))))
    at_momenta = np.array([hamiltonian.Hk(k, dtype=complex, format="array", **chosen) for k in cells / shape])
    matrices = bloch_sum(-cells / shape, cells, at_momenta) / len(cells)
    matrices[np.abs(matrices) < 1e-12 * np.abs(matrices).max()] = 0
    spins = matrices.shape[1] // geometry.no
    positions = np.repeat(geometry.fxyz[geometry.o2a(np.arange(geometry.no))], spins, axis=0)
    model = _planar(np.array(geometry.cell), positions, cells, matrices, None)
    return model._replace(spinors="the sisl model has two spin components" if spins == 2 else None)
