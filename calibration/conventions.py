"""The thresholds by which given Bloch vectors are judged: `python calibration/conventions.py`.

For lattice models on several meshes it prints how much rougher the wrong convention is than the right one, and the
jump at the zone's edge in each. A right reading must stay under SUSPECT and JUMP on every mesh.
"""

import numpy as np
from harness import pick

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron.bands._base import sample_band
from spinpolaron.bands._checks import zone_edge
from spinpolaron.bands._readers.mesh import Mesh

MODELS = (
    "haldane",
    "haldane:t2=0.05",
    "haldane:mass=0.8",
    "haldane:mass=3",
    "checkerboard",
    "kagome",
    "kagome:t2=0,l2=0,l1=0.1",
    "kagome:band_index=0..1",
    "hofstadter",
    "hofstadter:q=3,band_index=1",
    "hofstadter:q=7,p=2",
)
SIDES = pick((3, 4, 5, 6, 8, 12, 24), [4])


def ratios(band: sp.bands.Band, side: int) -> tuple[float, float, float]:
    """The wrong convention's roughness over the right one's, and the jump in the right and in the wrong one."""
    right = sample_band(band, Grid(band.lattice, (side, side)))
    assert isinstance(right, OrbitalSample)
    positions = band.lattice.coordinates(right.positions)
    states = right.basis_components.mT.reshape(side, side, len(positions), -1)
    mesh = Mesh(states, right.energies.reshape(side, side, -1), np.zeros((side, side, 2)))
    misread = zone_edge.in_cell_convention(mesh, -positions, True, 1)
    jump = zone_edge.jump_at_the_edge(zone_edge.link_distances(right), mesh)
    right.vectors = misread.states.mT.reshape(right.vectors.shape)
    gain = zone_edge.roughness(misread, positions) / zone_edge.roughness(mesh, positions)
    return gain, jump, zone_edge.jump_at_the_edge(zone_edge.link_distances(right), mesh)


if __name__ == "__main__":
    print(f"SUSPECT = {zone_edge.SUSPECT}, CERTAIN = {zone_edge.CERTAIN}, JUMP = {zone_edge.JUMP}")
    print("mesh   wrong/right roughness   jump if right   jump if wrong")
    bands = [sp.bands.band_from_spec(model) for model in pick(MODELS, MODELS[:1])]
    for side in SIDES:
        gain, right, wrong = np.transpose([ratios(band, side) for band in bands])
        print(
            f"{side:4} {gain.min():10.3g} to {gain.max():<10.3g} up to {right.max():<8.3g} "
            f"{wrong.min():.3g} to {wrong.max():.3g}"
        )
