"""A run from above, as a GIF or an MP4."""

import math
from pathlib import Path

import numpy as np
from matplotlib.animation import FFMpegWriter, PillowWriter
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from tqdm import tqdm

from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.research.encounters import MovingBody
from svep_app.research.measures import bodies_of
from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats
from svep_core.model.specs import Route
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario

MOST_FRAMES = 600  # a longer run is sped up, since a GIF is made in memory

_INCHES, _DPI = 6.4, 80


def animate(scenario: Scenario, result: Result, path: Path) -> None:
    is_gif = path.suffix.lower() == ".gif"
    if not (is_gif or FFMpegWriter.isAvailable()):
        raise InputError("an MP4 needs ffmpeg on the PATH; a GIF does not")
    vehicles, others = bodies_of(scenario, result)
    steps = round(max(body.end for body in vehicles) / DT) + 1
    speed_up = math.ceil(steps / MOST_FRAMES)

    figure = Figure(figsize=(_INCHES, _INCHES))
    axes = figure.add_axes((0, 0, 1, 0.94), aspect="equal")
    roads = [_outline(route) for route in dict.fromkeys(vehicle.route for vehicle in scenario.vehicles)]
    axes.add_collection(PolyCollection(roads, color="0.86"))
    axes.autoscale_view()
    axes.set_axis_off()
    axes.add_collection(traffic := PolyCollection([]), autolim=False)
    caption = figure.text(0.02, 0.96, "")
    colours = {body.id: f"C{number}" for number, body in enumerate(vehicles)}

    writer = (PillowWriter if is_gif else FFMpegWriter)(fps=round(1 / DT))
    with writer.saving(figure, path, _DPI):
        for step in tqdm(range(0, steps, speed_up), unit="frame", leave=False, disable=None):
            now = np.array([step * DT])
            present = [body for body in (*vehicles, *others) if body.exists(now)[0]]
            traffic.set_verts([_corners(body, now) for body in present])
            traffic.set_facecolor([colours.get(body.id, "0.3") for body in present])
            caption.set_text(f"{scenario.name}, {now[0]:.1f} s" + f", at {speed_up} times its speed" * (speed_up > 1))
            writer.grab_frame()


def _outline(route: Route) -> Floats:
    points = lines.from_pairs(route.centerline)
    kept = lines.distinct(points)
    return _as_rows(lines.band(points[kept], np.broadcast_to(route.width, len(points))[kept]))


def _corners(body: MovingBody, now: Floats) -> Floats:
    return _as_rows(body.centre(now) + body.heading(now) * lines.rectangle(body.length, body.width))


def _as_rows(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])
