"""The figures of the algorithm. As in the paper, S₁ is the most ultraviolet fermion term."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .data import Estimate, History, Run, Schedule

STYLE: Any = {
    "text.parse_math": False,  # a $ in a folder's name is text
    "axes.formatter.use_mathtext": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.alpha": 0.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "errorbar.capsize": 3,
    "legend.frameon": False,
    "savefig.dpi": 150,
}
MARKERS = "s^oDv<>"


def stacked_panels(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0])


def symbol(position: int) -> str:
    subscript = str(position).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
    return f"S{subscript}" if position else "gauge"


def colour(position: int) -> str:
    return f"C{position - 1}" if position else "dimgray"


def across_runs(axes: Axes, values: Sequence[Estimate], **style: Any) -> None:
    axes.errorbar(
        range(len(values)), [x.value for x in values], [x.error for x in values], ls="", **style
    )


def of_term(runs: Sequence[Run], position: int, quantity: str) -> list[Estimate]:
    return [
        getattr(run.terms[position], quantity) if position < len(run.terms) else Estimate()
        for run in runs
    ]


def name_runs(axes: Axes, runs: Sequence[Run]) -> None:
    """Under each run, what its numbered terms are."""
    labels = [
        "\n".join([run.label, *(f"{symbol(i)} {x.name}" for i, x in enumerate(run.terms) if i)])
        for run in runs
    ]
    axes.set_xticks(range(len(runs)), labels, fontsize="small")
    axes.set_xlim(-0.5, len(runs) - 0.5)


def width_for(runs: Sequence[Run]) -> float:
    return 2.5 + 1.7 * max(len(runs), 2)


def draw_histories(runs: Sequence[Run], histories: Sequence[History]) -> Figure:
    figure, (plaquette, energy, acceptance, work) = stacked_panels(4, 9, 8)
    lines = []
    for index, (run, history) in enumerate(zip(runs, histories, strict=True)):
        tint = f"C{index}"
        x, accepted, counted = history.trajectory, history.accepted, ~history.warmup
        lines += plaquette.plot(x, history.plaquette, ".-", color=tint, lw=0.7, ms=1.5)
        if counted.any():
            mean, ends = run.plaquette, x[counted][[0, -1]]
            band = mean.value - mean.error, mean.value + mean.error
            plaquette.fill_between(ends, *band, color=tint, alpha=0.3, lw=0)
        energy.plot(x[accepted], history.dH[accepted], ".", color=tint, ms=2.5)
        energy.plot(x[~accepted], history.dH[~accepted], "x", color=tint, ms=3.5, mew=0.7)
        so_far = np.cumsum(accepted[counted]) / np.arange(1, counted.sum() + 1)
        acceptance.plot(x[counted], so_far, color=tint)
        work.plot(x, history.n_mat, ".-", color=tint, lw=0.7, ms=1.5)

    plaquette.set_ylabel("plaquette\n(band: mean ± error)")
    plaquette.legend(
        lines, [run.label for run in runs], loc="lower left", bbox_to_anchor=(0, 1), ncols=4
    )
    energy.set_ylabel("ΔH\n(×: rejected)")
    if any((np.abs(history.dH) > 10).any() for history in histories):
        energy.set_yscale("symlog", linthresh=1)  # so that spikes leave the rest visible
        energy.yaxis.set_major_formatter("{x:g}")
    acceptance.set(ylabel="acceptance\nso far", ylim=(-0.03, 1.03))
    work.set(ylabel="N_mat", xlabel="trajectory")
    work.locator_params(axis="x", integer=True)
    figure.align_ylabels()
    return figure


def draw_forces(runs: Sequence[Run]) -> Figure:
    count = max(len(run.terms) for run in runs)
    figure, panels = stacked_panels(count, width_for(runs), 1.3 + 1.5 * count)
    for position, axes in enumerate(panels):
        tint = colour(position)
        largest = of_term(runs, position, "force_max")
        across_runs(axes, largest, marker="^", color=tint, mfc="white", label="maximum")
        average = of_term(runs, position, "force_avg")
        across_runs(axes, average, marker="o", color=tint, label="average")
        axes.set_ylabel(f"|F| of {symbol(position)}")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    panels[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    name_runs(panels[-1], runs)
    figure.align_ylabels()
    return figure


def draw_costs(runs: Sequence[Run]) -> Figure:
    figure, (axes,) = stacked_panels(1, width_for(runs), 5)
    across_runs(axes, [run.cost for run in runs], marker="o", color="black", label="total")
    for position in range(1, max(len(run.terms) for run in runs)):
        across_runs(
            axes,
            of_term(runs, position, "cost"),
            marker=MARKERS[(position - 1) % len(MARKERS)],
            color=colour(position),
            mfc="none",
            label=symbol(position),
            clip_on=False,
        )
    axes.set_ylabel("cost  N_mat / P_acc")
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=8)
    name_runs(axes, runs)
    return figure


def draw_schedule(schedule: Schedule) -> Figure:
    count = len(schedule.labels) + 1
    figure, (*panels, merged) = stacked_panels(count, 11, 0.8 + 1.05 * count)
    times = np.cumsum(schedule.drifts)

    def stems(axes: Axes, at: Any, sizes: Any, tint: str, label: str) -> None:
        axes.vlines(at, 0, sizes, color=tint, lw=float(np.clip(120 / max(len(at), 1), 0.3, 2)))
        axes.set_ylabel(label, rotation=0, ha="right", va="center")
        axes.locator_params(axis="y", nbins=3)

    for position, (axes, kicks) in enumerate(zip(panels, schedule.kicks, strict=True)):
        stems(
            axes, times[kicks != 0], kicks[kicks != 0], colour(position), schedule.labels[position]
        )
    drifts = schedule.drifts[1:]
    stems(merged, times[1:] - drifts / 2, drifts, "black", f"{len(drifts)} drifts")
    panels[0].set_title("Sizes of each term's kicks, and of the drifts between them", loc="left")
    merged.set_xlabel("time along the trajectory")
    figure.align_ylabels()
    return figure
