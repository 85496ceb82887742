"""A trace as a picture: how the residual, the multipliers and the trajectories change from round to round."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from svep_app.research.tracing import summary_of
from svep_core.model.bicycle import DT, SPEED, X, Y
from svep_core.simulation.trace import Trace

_FLOOR = 1e-6  # m, at which a logarithmic axis shows zero
_MOST_NAMED = 10  # in a legend


def draw_convergence(trace: Trace, path: Path) -> None:
    figure = Figure(figsize=(11, 7), layout="constrained")
    (residuals, prices), (paths, speeds) = figure.subplots(2, 2)
    _draw_residuals(residuals, trace)
    _draw_multipliers(prices, trace)
    _draw_trajectories(paths, speeds, trace)
    for axes in (residuals, prices):
        axes.set(xlabel="round", xlim=(0.5, len(trace.rounds) + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_formatter("{x:g}")  # the usual powers of ten are formulas, and those are turned off
        axes.yaxis.set_minor_formatter("")
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        if 0 < len(axes.get_legend_handles_labels()[0]) <= _MOST_NAMED:
            axes.legend(frameon=False)
    figure.suptitle(summary_of(trace))
    figure.savefig(path, dpi=100)


def _draw_residuals(axes: Axes, trace: Trace) -> None:
    numbers = [one.round for one in trace.rounds]
    for name, style in (("residual", "o-"), ("violation", "x--"), ("movement", ".:")):
        values = np.array([getattr(one, name) for one in trace.rounds], float)
        axes.semilogy(numbers, values.clip(_FLOOR), style, label=name, markersize=4)
    axes.set(title="Convergence", ylabel=f"m, with zero at {_FLOOR:g}")


def _draw_multipliers(axes: Axes, trace: Trace) -> None:
    totals: dict[tuple[str, str], list[float]] = {}
    for number, one in enumerate(trace.rounds):
        for paid in one.multipliers:
            totals.setdefault(paid.pair, [0.0] * len(trace.rounds))[number] = sum(paid.values)
    for pair, values in totals.items():
        axes.plot(range(1, len(values) + 1), values, "o-", label=" and ".join(pair), markersize=4)
    axes.set_yscale("symlog")
    axes.set(title="Multipliers" if totals else "Multipliers: nobody pays", ylabel="sum over the horizon")
    axes.set_ylim(bottom=0)


def _draw_trajectories(paths: Axes, speeds: Axes, trace: Trace) -> None:
    """A vehicle's earlier answers are fainter."""
    last_round = {vehicle.id: one.round for one in trace.rounds for vehicle in one.vehicles}
    colours = {name: f"C{number}" for number, name in enumerate(last_round)}
    for one in trace.rounds:
        for vehicle in one.vehicles:
            states, colour = np.array(vehicle.states), colours[vehicle.id]
            is_last = one.round == last_round[vehicle.id]
            alpha, width = (1.0, 2.0) if is_last else (0.15 + 0.3 * one.round / last_round[vehicle.id], 1.0)
            paths.plot(states[:, X], states[:, Y], color=colour, alpha=alpha, linewidth=width)
            paths.plot(states[-1, X], states[-1, Y], ".", color=colour, alpha=alpha, label=vehicle.id * is_last)
            times = trace.cycle.t + DT * np.arange(len(states))
            speeds.plot(times, states[:, SPEED], color=colour, alpha=alpha, linewidth=width)
    paths.set(title="Paths, with a dot at each end", xlabel="x, m", ylabel="y, m", aspect="equal", adjustable="datalim")
    speeds.set(title="Speeds, with the last round bold", xlabel="time, s", ylabel="m/s")
