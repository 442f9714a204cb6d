"""The fields of `TightBinding` from other libraries' models, without importing those libraries."""

from typing import Any, NamedTuple

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron.bands._hoppings import find_layer, merged, plane_frame


class PeerModel(NamedTuple):
    """A model in the plane of its layer. The first three are the fields of `TightBinding`."""

    vectors: Array
    positions: Array
    hoppings: dict[tuple[int, int], Array]
    heights: Array | None
    spinful: bool = False


def _planar(
    vectors: Array, positions: Array, cells: Array, halves: Array, axes: list[int] | None
) -> PeerModel:
    """`halves` and their adjoints at -R add up to the Hamiltonian."""
    cells, matrices = merged(np.concatenate([cells, -cells]), np.concatenate([halves, halves.conj().mT]))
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
        np.array(list(halves)),
        matrices,
        periodic,
    )._replace(spinful=spins == 2)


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
    return _planar(
        np.asarray(model.uc, float), np.asarray(model.pos, float), np.array(list(model.hop)), matrices, None
    )
