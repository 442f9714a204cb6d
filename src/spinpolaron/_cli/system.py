"""The options that describe a system, shared by the commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import spinpolaron as sp

if TYPE_CHECKING:
    from spinpolaron import Ferromagnet

Band = Annotated[
    str,
    typer.Option(
        metavar="SPEC|FILE",
        help="landau, graphene-landau, ideal, haldane, checkerboard, kagome, hofstadter, tbg, tdbg, tmbg, "
        "rhombohedral or mote2, with keys as in "
        "ideal:gamma=0.5; or a Wannier90 or .npz file, as in FILE:orbital_width=0.1.",
    ),
]
BandIndex = Annotated[
    str | None,
    typer.Option(metavar="I|I..J", help="Which band of the model, counted from 0, or a group of them."),
]
Flipped = Annotated[
    str | None,
    typer.Option(
        metavar="same|time-reversed", help="The empty flavour. [default: same; time-reversed for mote2]"
    ),
]
Filled = Annotated[
    int | None,
    typer.Option(
        metavar="M",
        help="Fill M bands of the group, by Hartree-Fock. [default: all; 1 for rhombohedral and mote2]",
    ),
]
Charge = Annotated[int, typer.Option(metavar="C", help="How many carriers are added.")]
Interaction = Annotated[
    str,
    typer.Option(
        metavar="SPEC",
        help="coulomb, dual-gate:distance=D, single-gate:distance=D or keldysh:r0=R (all take epsilon, "
        "and well_width or fang_howard_length); "
        "contact:strength=V; hubbard:u=U.",
    ),
]
Grid = Annotated[
    str | None, typer.Option(metavar="N1xN2|plane", help="Momenta. [default: 12x12 for most bands]")
]
Background = Annotated[
    str, typer.Option(metavar="SPEC", help="normal-ordered, flat-hole, filling:nu=NU or hartree-fock.")
]
Dispersion = Annotated[
    str, typer.Option(metavar="SPEC", help="The bare dispersion: band (its own), flat or cosine:hopping=T.")
]
Method = Annotated[str, typer.Option(metavar="NAME", help="free, vortex, weierstrass or exact.")]
Carrier = Annotated[str, typer.Option(metavar="hole|electron", help="The added charge.")]
GFactor = Annotated[float, typer.Option(metavar="G", help="Converts between tesla and Zeeman energy.")]
Spin = Annotated[
    str,
    typer.Option(metavar="any|own", help="For exact: own leaves out smaller polarons with magnons attached."),
]
Figure = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw it too, as .png, .pdf or .svg.")
]


def magnet_from(
    band: str,
    band_index: str | None,
    interaction: str,
    grid: str | None,
    background: str,
    dispersion: str,
    flipped: str | None,
    filled: int | None,
) -> "Ferromagnet":
    return sp.Ferromagnet(
        sp.bands.band_from_spec(band, band_index),
        interaction,
        grid,
        background=background,
        dispersion=dispersion,
        flipped=flipped,
        filled=filled,
    )


def context(magnet: "Ferromagnet", **inputs: Any) -> dict[str, Any]:
    """What every JSON result carries beside its numbers."""
    described = {
        "inputs": magnet.describe() | inputs,
        "units": magnet.units.describe(),
        "version": sp.__version__,
    }
    return described | ({"hartree_fock": magnet.hartree_fock.summary()} if magnet.hartree_fock else {})


def model_text(described: dict[str, Any]) -> str:
    values = {
        key: value
        for key, value in described.items()
        if key not in ("name", "contents") and value is not None
    }
    keys = ",".join(
        f"{key}={value:.10g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in values.items()
    )
    return f"{described['name']}:{keys}" if keys else str(described["name"])


def print_system(magnet: "Ferromagnet", **extra: object) -> None:
    described = magnet.describe()
    for key in ("band", "interaction"):
        typer.echo(f"{key:12} {model_text(described[key])}")
    settings = (
        {key: model_text(described[key]) for key in ("background", "dispersion")}
        | {key: described[key] for key in ("flipped", "filled", "grid") if key in described}
        | extra
    )
    typer.echo(", ".join(f"{key} {value}" for key, value in settings.items()))
    if state := magnet.hartree_fock:
        typer.echo(state.report())
    units = magnet.units
    typer.echo(
        "energies in meV, lengths in nm\n"
        if units.physical
        else "reduced units: e^2 = 1, energies in e^2/length\n"
    )
