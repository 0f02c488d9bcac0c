"""The figure of `pfhmc aim`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .figures import MARKERS
from .measured_figures import legend_above, stated
from .records import Record


def draw_target(axes: Axes, target: Record, kappa: Record, labels: Sequence[str]) -> None:
    aimed = 1 / kappa["value"]
    places = [point["inverse_kappa"] for point in target["points"]] + [aimed]
    margin = 0.1 * (max(places) - min(places))
    ends = np.array([min(places) - margin, max(places) + margin])
    axes.plot(ends, target["wished"] + target["slope"] * (ends - aimed), color="gray", lw=1)
    axes.axhline(target["wished"], color="black", lw=0.7, ls="--")
    marks = [
        axes.errorbar(
            point["inverse_kappa"],
            point["value"],
            point["error"],
            color=f"C{k}",
            marker=MARKERS[k % len(MARKERS)],
            ls="",
        )
        for k, point in enumerate(target["points"])
    ]
    marks.append(
        axes.errorbar(
            aimed,
            target["wished"],
            xerr=kappa["error"] * aimed**2,
            color="black",
            marker="*",
            ms=10,
            ls="",
        )
    )
    legend_above(
        axes, [mark[0] for mark in marks], [*labels, stated("κ", kappa | {"reliable": True})]
    )
    axes.set(xlabel=f"1 / κ of quark {target['quark']}", ylabel=target["variable"])


def draw_aim(aim: Record, labels: Sequence[str]) -> Figure:
    targets = aim["targets"]
    figure = Figure(figsize=(5 * len(targets), 4.2 + 0.2 * len(labels)), layout="constrained")
    for k, target in enumerate(targets):
        axes = figure.add_subplot(1, len(targets), k + 1)
        draw_target(axes, target, aim["quarks"][target["quark"]]["kappa"], labels)
    return figure
