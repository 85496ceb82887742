"""The paper's figures, drawn from our runs."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from svep_app.tools.experiments.situations import PLANNERS, SITUATIONS
from svep_app.tools.experiments.tables import mean_of_known, of, vehicle_ms
from svep_app.tools.experiments.trial import Trial
from svep_core.model.bicycle import DT, STEERING
from svep_core.simulation.run import simulate

_ARROW_EVERY = 4  # steps, as in the paper
_WIDTH = 0.27


def plot_measures(trials: Sequence[Trial], path: Path) -> None:
    figure = Figure(figsize=(13, 6), layout="constrained")
    success, told, in_rounds, vehicle, rsu = figure.subplot_mosaic("aabbcc;dddeee").values()
    perfect, published_ms = [100.0] * len(SITUATIONS), [situation.published_rsu_ms[0] for situation in SITUATIONS]
    _bars(success, "Success, %", trials, lambda runs: _percent(run.succeeded for run in runs), perfect)
    _bars(told, "Concordance, %", trials, lambda runs: _percent(run.concordance for run in runs), perfect)
    _bars(in_rounds, "In the last round, %", trials, lambda runs: _percent(run.concordance_in_rounds for run in runs))
    _bars(vehicle, "Time per vehicle and cycle, ms", trials, vehicle_ms)
    _bars(rsu, "RSU time per cycle, ms", trials, lambda runs: fmean(run.rsu_ms for run in runs), published_ms)
    figure.legend(*rsu.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=90)


def _percent(shares: Iterable[float | None]) -> float:
    return 100 * mean_of_known(shares)


def _bars(
    axes: Axes,
    title: str,
    trials: Sequence[Trial],
    measure: Callable[[list[Trial]], float],
    published: Sequence[float] = (),
) -> None:
    places = np.arange(len(SITUATIONS))
    for n, method in enumerate(PLANNERS):
        values = [measure(of(trials, situation.name, method)) for situation in SITUATIONS]
        axes.bar_label(axes.bar(places + (n - 1) * _WIDTH, values, _WIDTH, label=method), fmt="%.3g", fontsize=8)
    if published:
        axes.bar_label(
            axes.bar(places + _WIDTH, published, _WIDTH, label="published", color="0.7"), fmt="%.3g", fontsize=8
        )
    axes.set_xticks(places, [situation.name for situation in SITUATIONS])
    axes.set_title(title)
    axes.margins(y=0.1)
    axes.spines[["top", "right"]].set_visible(False)


def plot_merge(path: Path) -> None:
    """From the average start: an arrow every 0.4 s, as long as the speed, and below it the steering angles."""
    figure = Figure(figsize=(11, 8), layout="constrained")
    for (plan, wheel), method in zip(figure.subplots(2, 2, height_ratios=[2, 1]).T, PLANNERS, strict=True):
        scenario = SITUATIONS[-1].scenario(method, None)
        for n, (vehicle, trip) in enumerate(zip(scenario.vehicles, simulate(scenario).vehicles, strict=True)):
            x, y, speed, yaw = np.array(trip.states)[::_ARROW_EVERY].T
            plan.plot(*np.array(vehicle.route.centerline).T, color="0.92", linewidth=14, zorder=0)
            plan.quiver(
                x, y, speed * np.cos(yaw), speed * np.sin(yaw), color=f"C{n}", scale_units="xy", scale=4, width=0.004
            )
            steering = np.array(trip.controls)[:, STEERING]
            wheel.plot(DT * np.arange(len(steering)), steering, color=f"C{n}", label=f"from {vehicle.id}")
        plan.set(title=method, aspect="equal", xlabel="x, m", ylabel="y, m")
        wheel.set(xlabel="time, s", ylabel="steering, rad")
        wheel.legend(frameon=False)
    figure.savefig(path, dpi=90)
