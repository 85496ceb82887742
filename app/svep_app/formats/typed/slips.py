"""Numbers that are valid, and were surely meant in another unit."""

import cmath
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from svep_app.formats.draft import ScenarioDraft
from svep_app.formats.typed.lines import Path, line_of
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry import lines
from svep_app.maps.graph import TOWN_SPEED, LaneGraph
from svep_core.model.specs import Vehicle

# Times the map's limit. A speed in km/h is 3.6 times too high.
_SUSPECT, _ABSURD = 1.5, 3.0
_ALIGNED = 0.2  # rad


def bare_speeds(document: dict[str, Any]) -> list[tuple[Path, float]]:
    """The speeds of a draft that have no unit, and no `limits` to vouch for them. Ask before it is mended."""
    found: list[tuple[Path, float]] = []
    for group in ("vehicles", "flows"):
        for number, item in enumerate(items if isinstance(items := document.get(group), list) else ()):
            if isinstance(item, dict) and "limits" not in item and "route" not in item:
                speeds = [(key, item.get(key)) for key in ("speed", "target_speed")]
                found += [((group, number, key), speed) for key, speed in speeds if isinstance(speed, int | float)]
    return found


def in_kilometres_an_hour(draft: ScenarioDraft, speeds: list[tuple[Path, float]], text: str) -> Iterator[str]:
    """Notes on speeds far above the map's limit. One that is absurd there is refused."""
    if draft.map is None:
        return
    is_graph = isinstance(draft.map, LaneGraph)
    limits = [lane.speed for lane in draft.map.lanes] if isinstance(draft.map, LaneGraph) else [draft.map.speed]
    if is_graph and not all(limits):
        return
    limit = max(TOWN_SPEED, *filter(None, limits))
    for path, speed in speeds:
        if speed > _SUSPECT * limit:
            remark = (
                f"{_place(text, path)}: {speed:g} m/s is far above the map's limit; speeds are in m/s, "
                f"and `{speed:g} km/h` or `{speed:g} m/s` may be written"
            )
            if speed > _ABSURD * limit:
                raise InputError(remark)
            yield remark


def held_back(vehicles: Iterable[Vehicle]) -> Iterator[str]:
    """A note on those whose target speed no sign on their route allows."""
    eager = [
        vehicle.id
        for vehicle in vehicles
        if vehicle.target_speed > max((sign.speed or math.inf for sign in vehicle.route.speed_limits), default=math.inf)
    ]
    if eager:
        yield f"the map's limit keeps {listed(eager)} below the target speed, and that counts as delay"


def facing_away(vehicle: Vehicle, path: Path, text: str) -> Iterator[str]:
    """A note on a vehicle whose yaw is not its route's."""
    state, line = vehicle.state, lines.from_pairs(vehicle.route.centerline)
    station, along = lines.project(np.array([complex(state.x, state.y)]), line)[0], lines.stations(line)
    behind, ahead = lines.sample(station + np.array([-0.01, 0.01]), along, line)
    as_written, in_degrees = (
        abs(math.remainder(yaw - cmath.phase(ahead - behind), math.tau)) for yaw in (state.yaw, math.radians(state.yaw))
    )
    is_degrees = abs(state.yaw) > math.tau and in_degrees < _ALIGNED and as_written > in_degrees + _ALIGNED / 4
    if is_degrees or as_written > math.pi / 2:
        remark = f"{_place(text, path)}: {vehicle.id} faces {math.degrees(as_written):.0f} degrees away from its route"
        hint = f", and {state.yaw:g} looks like degrees; yaw is in radians, and `{state.yaw:g} deg` may be written"
        yield remark + hint * is_degrees


def _place(text: str, path: Path) -> str:
    return ".".join(map(str, path)) + (f" (line {line})" if (line := line_of(text, path)) else "")
