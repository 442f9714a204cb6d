"""A picture for a question that has none of its own, from the quantities that its answer declares."""

import numpy as np
from matplotlib.axes import Axes

from spinpolaron._plotting.answers.source import Drawn
from spinpolaron._plotting.marks import error_bars
from spinpolaron._plotting.style import axes, dataset_unit, label, legend, unit_text, zero_line
from spinpolaron._support.errors import InputError


def general_picture(answer: Drawn) -> Axes:
    """The quantities with the unit of the first: as lines along their axis if they have one, and else side by side."""
    dataset, reported = answer.dataset, answer.record["result"]["variables"]
    errors = {dataset[name].attrs.get("ancillary_variables") for name in reported}
    numbers = [
        dataset[name]
        for name in reported
        if dataset[name].dtype.kind == "f"
        and name not in {*errors, *dataset.dims}
        and np.isfinite(answer[name]).any()
    ]
    if not numbers:
        raise InputError("This answer holds no number to draw. A name that ends in .csv gives its table.")
    # Arrays come before single numbers, and energies before the rest.
    first = max(
        numbers, key=lambda each: (each.ndim > 0, each.attrs.get("units") == answer.record["units"]["energy"])
    )
    alike = [
        each
        for each in numbers
        if each.dims[:1] == first.dims[:1] and each.attrs.get("units") == first.attrs.get("units")
    ]
    ax, names = axes(None), [str(each.name) for each in alike]
    for place, name in enumerate(names):
        x = answer[str(first.dims[0])] if first.ndim else np.array([place])
        for line, (values, error) in enumerate(
            zip(
                answer[name].reshape(len(x), -1).T,
                answer.uncertainty(name).reshape(len(x), -1).T,
                strict=True,
            )
        ):
            ax.plot(
                x,
                values,
                "o-",
                ms=4,
                color=f"C{place}",
                label=label(name) if first.ndim and not line else None,
            )
            error_bars(ax, x, values, error, f"C{place}")
    if first.ndim:
        ax.set_xlabel(label(axis := str(first.dims[0]), dataset_unit(dataset, axis)))
    else:
        ax.set_xticks(range(len(names)), map(label, names))
        ax.set_xlim(-0.5, len(names) - 0.5)
        zero_line(ax)
    ax.set_ylabel(unit_text(dataset_unit(dataset, names[0]) or ""))
    legend(ax)
    return ax
