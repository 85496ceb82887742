"""The means of a sweep, with their intervals, against the first field that it varies."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from svep_app.research.sweep.grid import Axis
from svep_app.research.sweep.tables import CONFIDENCE, SUMMARISED, Estimate, as_text

_COLUMNS = 3
_APART = 0.012  # of the axis, between the intervals of two series


def draw_chart(path: Path, axes: Sequence[Axis], estimates: Sequence[Estimate], measures: Sequence[str]) -> None:
    """A panel for each measure, and in it a series for each combination of the other fields."""
    columns = min(len(measures), _COLUMNS)
    rows = -(-len(measures) // columns)
    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(max(4 * columns, 6), 3 * rows + 0.8), layout="constrained")
        for number, measure in enumerate(measures, start=1):
            panel = figure.add_subplot(rows, columns, number, title=SUMMARISED[measure])
            _draw_panel(panel, axes, [estimate for estimate in estimates if estimate.measure == measure])
        if len(axes) > 1:
            figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=columns, frameon=False)
        figure.supxlabel(f"Means over the seeds, with {CONFIDENCE:.0%} confidence intervals", fontsize="small")
        figure.savefig(path, dpi=100)


def _draw_panel(panel: Axes, axes: Sequence[Axis], estimates: Sequence[Estimate]) -> None:
    across = axes[0] if axes else Axis("", ("",))
    is_numeric = all(type(value) in (int, float) for value in across.values)
    places = np.array(across.values if is_numeric else range(len(across.values)), dtype=float)
    series: dict[str, list[list[float | None]]] = {}
    for estimate in estimates:
        label = ", ".join(f"{axis.path} = {as_text(estimate.changes[axis.path])}" for axis in axes[1:])
        place = places[across.values.index(estimate.changes.get(across.path, ""))]
        series.setdefault(label, []).append([place, estimate.mean, estimate.low, estimate.high])
    for number, (label, points) in enumerate(series.items()):
        x, mean, low, high = np.array(sorted(points, key=lambda point: point[0] or 0.0), dtype=float).T
        aside = _APART * np.ptp(places) * (number - (len(series) - 1) / 2)
        style = "o-" if is_numeric else "o"
        panel.errorbar(x + aside, mean, [mean - low, high - mean], fmt=style, markersize=4, capsize=3, label=label)
    if not is_numeric:
        panel.set_xticks(places, [as_text(value) for value in across.values])
        panel.set_xlim(-0.5, len(places) - 0.5)
    panel.set_xlabel(across.path)
    panel.spines[["top", "right"]].set_visible(False)
