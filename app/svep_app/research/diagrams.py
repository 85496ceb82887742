"""The time-space diagram and the speeds of a run."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from svep_app.research.approaches import Approaches, TimeSpaceLine
from svep_app.research.measures import bodies_of
from svep_core.model.bicycle import SPEED
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario

_FEW = 8  # vehicles, which can be told apart in one panel
_COLUMNS = 4


def draw_diagrams(scenario: Scenario, result: Result, path: Path) -> None:
    """A few vehicles share one panel, which shows who goes first. More get one for each approach, to show queues."""
    bodies, _ = bodies_of(scenario, result)
    times = {body.id: body.times for body in bodies}
    speeds = {trip.id: np.array(trip.states)[:, SPEED] for trip in result.vehicles if trip.id in times}
    panels: dict[str, list[TimeSpaceLine]] = {}
    for line in Approaches(scenario.vehicles).time_space(bodies):
        panels.setdefault("" if len(bodies) <= _FEW else f"from the {line.approach}", []).append(line)

    columns = min(len(panels), _COLUMNS)
    bands = -(-len(panels) // columns)
    figure = Figure(figsize=(max(3.4 * columns, 8), 5.2 * bands), layout="constrained")
    grid = figure.subplots(2 * bands, columns, sharex=True, sharey="row", squeeze=False, height_ratios=[2, 1] * bands)
    for axes in grid.flat:
        axes.set_visible(False)
    for number, (title, lines) in enumerate(sorted(panels.items())):
        band, column = divmod(number, columns)
        space, speed = grid[2 * band : 2 * band + 2, column]
        space.axhline(0, color="0.6", linewidth=0.8, linestyle="--")
        drawn = [space.plot(*np.array(line.points).T, linewidth=1.2)[0] for line in lines]
        for line in lines:
            speed.plot(times[line.id], speeds[line.id], linewidth=1.2)
        if not title:
            space.legend(drawn, [line.id for line in lines], frameon=False)
        space.set(title=title, visible=True, ylabel="distance past the first conflict point, m" * (column == 0))
        speed.set(visible=True, xlabel="time, s", ylabel="speed, m/s" * (column == 0))
        speed.set_ylim(0, 1.05 * max(values.max() for values in speeds.values()) or 1)
        speed.tick_params(labelbottom=True)
        for axes in (space, speed):
            axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"{scenario.name}: {result.status}")
    figure.savefig(path, dpi=110)
