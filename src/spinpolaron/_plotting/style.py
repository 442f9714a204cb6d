"""Axes, labels and units."""

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

_SYMBOLS = {
    "delta_e": r"$\Delta E$",
    "flips": "spin flips $n$",
    "gamma": r"$\gamma$",
    "distance": "gate distance $d$",
    "size": "size $L$",
    "given_size": "size $L$",
    "theta": r"twist $\theta$",
    "epsilon": r"$\epsilon$",
    "nu": r"filling $\nu$",
    "zeeman": "$E_Z$",
}
_UNITS = {"e^2/length": "$e^2$/length"}


def literal(text: object) -> str:
    """Text from a user, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def label(name: str, unit: str | None = None) -> str:
    symbol = _SYMBOLS.get(name) or literal(name)
    return with_unit(symbol, unit) if unit else symbol


def with_unit(symbol: str, unit: str, power: int = 1) -> str:
    return f"{symbol} ({_UNITS.get(unit) or literal(unit)}{'' if power == 1 else f'$^{{{power}}}$'})"


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(5.6, 4.3), layout="constrained")[1]


def colorbar(ax: Axes, image: ScalarMappable, text: str) -> None:
    ax.figure.colorbar(image, ax=ax, label=text, shrink=0.9)
