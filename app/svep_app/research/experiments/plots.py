"""The paper's figures, drawn from our runs."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from svep_app.research.experiments.situations import SITUATIONS
from svep_app.research.experiments.tables import mean_of_known, of, planners_in, vehicle_ms
from svep_app.research.experiments.trial import Trial
from svep_core.model.bicycle import DT, STEERING
from svep_core.simulation.run import simulate

_ARROW_EVERY = 4  # steps, as in the paper
_GROUP = 0.88  # of the way between two situations, which the bars of one share


def plot_measures(trials: Sequence[Trial], path: Path) -> None:
    figure = Figure(figsize=(13, 6), layout="constrained")
    (success, told), (vehicle, rsu) = figure.subplots(2, 2)
    perfect, published_ms = [100.0] * len(SITUATIONS), [situation.published_rsu_ms[0] for situation in SITUATIONS]
    _bars(success, "Success, %", trials, lambda runs: _percent(run.succeeded for run in runs), perfect)
    _bars(told, "Concordance, %", trials, lambda runs: _percent(run.concordance for run in runs), perfect)
    _bars(vehicle, "Time per vehicle and cycle, ms", trials, vehicle_ms)
    _bars(rsu, "RSU time per cycle, ms", trials, lambda runs: fmean(run.rsu_ms for run in runs), published_ms)
    figure.legend(*rsu.get_legend_handles_labels(), loc="outside upper center", ncols=7, frameon=False)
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
    places, planners = np.arange(len(SITUATIONS)), planners_in(trials)
    series = {name: [measure(of(trials, situation.name, name)) for situation in SITUATIONS] for name in planners}
    if published:
        series["published"] = list(published)
    width = _GROUP / len(series)
    for n, (name, values) in enumerate(series.items()):
        offset, colour = (n - (len(series) - 1) / 2) * width, "0.7" if name == "published" else f"C{n}"
        bars = axes.bar(places + offset, values, width, label=name, color=colour)
        axes.bar_label(bars, fmt="%.3g", fontsize=8, rotation=90, padding=2)
    axes.set_xticks(places, [situation.name for situation in SITUATIONS])
    axes.set_title(title)
    axes.margins(y=0.2)
    axes.spines[["top", "right"]].set_visible(False)


def plot_merge(planners: Sequence[str], path: Path) -> None:
    """From the average start: an arrow every 0.4 s, as long as the speed, and below it the steering angles."""
    figure = Figure(figsize=(4.5 * len(planners), 7), layout="constrained")
    columns = figure.subplots(2, len(planners), height_ratios=[2, 1], squeeze=False).T
    for (plan, wheel), planner in zip(columns, planners, strict=True):
        scenario = SITUATIONS[-1].scenario(planner, None)
        for n, (vehicle, trip) in enumerate(zip(scenario.vehicles, simulate(scenario).vehicles, strict=True)):
            x, y, speed, yaw = np.array(trip.states)[::_ARROW_EVERY].T
            plan.plot(*np.array(vehicle.route.centerline).T, color="0.92", linewidth=14, zorder=0)
            plan.quiver(
                x, y, speed * np.cos(yaw), speed * np.sin(yaw), color=f"C{n}", scale_units="xy", scale=4, width=0.004
            )
            steering = np.array(trip.controls)[:, STEERING]
            wheel.plot(DT * np.arange(len(steering)), steering, color=f"C{n}", label=f"from {vehicle.id}")
        plan.set(title=planner, aspect="equal", xlabel="x, m", ylabel="y, m")
        wheel.set(xlabel="time, s", ylabel="steering, rad")
        wheel.legend(frameon=False)
    figure.savefig(path, dpi=90)
