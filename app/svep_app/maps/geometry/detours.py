"""Takes a guide around obstacles that stand in it. Vehicles never overtake by themselves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import CHANGE_TIME, LEAST_CHANGE, LOOSE, Guide, UndrivableError
from svep_app.maps.geometry.lines import Points
from svep_app.maps.geometry.paving import Paving
from svep_core.model.specs import Chassis

# Metres between a body and what it passes, of which the widest that fits is taken. Nearer, the planner would wait.
PASSING_GAPS = (0.8, 0.6, 0.45)


def around(guide: Guide, chassis: Chassis, paving: Paving, parked: Mapping[str, Points], gap: float) -> Guide:
    """Pass each of the `parked` outlines by `gap` metres, on the side that is nearer and has road."""
    along, across = guide.along, 1j * lines.tangents(guide.points)
    half = chassis.width / 2 + gap
    blocks = []
    for name, outline in parked.items():
        edge = lines.sample(
            np.arange(0, len(outline), 0.1), np.arange(len(outline) + 1.0), np.append(outline, outline[0])
        )
        station, distance = lines.project(edge, guide.points)
        if distance.min() < 4 * half and station.max() > 0 and station.min() < along[-1]:
            aside = ((edge - lines.sample(station, along, guide.points)) / lines.sample(station, along, across)).real
            beside = (along > station.min() - chassis.length / 2 - 1) & (along < station.max() + chassis.length / 2 + 1)
            blocks.append((name, beside, aside.min() - half, aside.max() + half))

    left, right = np.zeros(len(along)), np.zeros(len(along))
    for name, beside, low, high in blocks:
        if not low < 0 < high:
            continue
        alongside = [(a, b) for _, other, a, b in blocks if (other & beside).any()]
        for shift in sorted((edge for pair in alongside for edge in pair), key=abs):
            body = guide.points[beside] + across[beside] * (shift + np.array([[-0.5], [0], [0.5]]) * chassis.width)
            if not any(a < shift < b for a, b in alongside) and paving.distance(body.ravel(), 1.0).max() < 0.05:
                break
        else:
            at = float(along[beside][0])
            raise UndrivableError(f"obstacle {name} blocks lane {guide.name_at(at)}, with no room to pass", at)
        reach = max(LEAST_CHANGE, 0.7 * CHANGE_TIME * guide.speeds[beside].max())
        first, last = along[beside][[0, -1]]
        # The way out must fit after the start, and the way back before the goal.
        out, back = min(reach, max(first, 1e-3)), min(reach, max(LEAST_CHANGE, along[-1] - last - chassis.length))
        hump = shift * lines.ease(1 - np.maximum((first - along) / out, (along - last) / back))
        left, right = np.maximum(left, hump), np.minimum(right, hump)
    moved = (left > 0) | (right < 0)
    return replace(guide, points=guide.points + across * (left + right), grip=np.where(moved, LOOSE, guide.grip))
