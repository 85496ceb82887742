"""The paper's four situations, and what it reports of them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from svep_app.formats import ScenarioDraft
from svep_core.model.specs import Settings, Vehicle
from svep_core.simulation.scenario import Scenario

Starts = Literal["area", "conflict"]

# The paper's penalty grows without limit. This one is reached in round 16, and is as large as DAQP can take.
_AS_PUBLISHED = Settings(mode="bare", method="paper", collision="superellipse", max_penalty=1e9)
PLANNERS = {
    "bare-paper": _AS_PUBLISHED,
    "uncoordinated": _AS_PUBLISHED.model_copy(update={"mode": "uncoordinated"}),
    "warm-paper": _AS_PUBLISHED.model_copy(update={"warm_multipliers": True, "max_penalty": 256.0}),
    "bare-newton": Settings(mode="bare", method="newton", collision="superellipse"),  # the same game, solved exactly
    "central": Settings(mode="central"),
    "full": Settings(),
}
PUBLISHED_GROWTH = 0.384  # of the time per vehicle, from two cars to four

_SPEEDS = (5.0, 15.0)  # m/s
# The paper draws each start from an area, whatever the speed, and does not say where that is. From this one, the
# fastest car can just see the centre within its horizon, and can stop well before it.
_METRES_TO_CENTRE = (30.0, 40.0)
_SECONDS_TO_CENTRE = (2.6, 3.0)  # for starts that make nearly every run a conflict
_ARM_LENGTH = 46.0  # m
_GOAL = 20.0  # m past the centre; the paper does not give that either
_DURATION = 25.0  # s; twice what the slowest car needs by itself


@dataclass(frozen=True)
class Situation:
    """`published_rsu_ms` is a mean and a standard deviation. The paper reports 100% success and concordance in all.

    `algames` has the success and the concordance of the paper's baseline, the latter in the runs that succeeded.
    """

    name: str
    trips: tuple[tuple[str, str], ...]
    published_rsu_ms: tuple[float, float]
    algames: tuple[float, float]

    def scenario(self, planner: str, seed: int | None, starts: Starts = "area") -> Scenario:
        """With no seed, every car has the average start."""
        rng, vehicles = np.random.default_rng([seed or 0, SITUATIONS.index(self)]), []
        ranges = np.array([_SPEEDS, _METRES_TO_CENTRE if starts == "area" else _SECONDS_TO_CENTRE])
        for entry, turn in self.trips:
            speed, drawn = (ranges.mean(axis=1) if seed is None else rng.uniform(*ranges.T)).tolist()
            distance = _ARM_LENGTH - (drawn if starts == "area" else speed * drawn)
            vehicles.append({"id": entry, "from": entry, "turn": turn, "speed": speed, "distance": distance})
        road = {"kind": "four-way", "arm_length": _ARM_LENGTH}
        draft = {"name": self.name, "duration": _DURATION, "map": road, "vehicles": vehicles}
        whole = ScenarioDraft.model_validate(draft | {"planner": PLANNERS[planner]}).expand()
        return whole.model_copy(update={"vehicles": tuple(map(_ending_at_the_goal, whole.vehicles))})


def _ending_at_the_goal(vehicle: Vehicle) -> Vehicle:
    """Every route ends with a straight along an axis."""
    points = np.array(vehicle.route.centerline)
    axis = np.abs(points[-1]).argmax()
    past_the_centre = points[:, axis] * np.sign(points[-1, axis])
    kept = [*points[past_the_centre < _GOAL].tolist(), points[-1].clip(-_GOAL, _GOAL).tolist()]
    route = vehicle.route.model_copy(update={"centerline": tuple(map(tuple, kept))})
    return vehicle.model_copy(update={"route": route})


_STRAIGHT = tuple((arm, "straight") for arm in ("west", "south", "east", "north"))
_MERGING = (("west", "straight"), ("south", "right"), ("north", "left"))
SITUATIONS = (
    Situation("straight-2", _STRAIGHT[:2], (0.653, 0.445), (0.988, 0.987)),
    Situation("straight-3", _STRAIGHT[:3], (1.14, 0.710), (0.976, 0.993)),
    Situation("straight-4", _STRAIGHT, (1.96, 0.732), (0.970, 0.991)),
    Situation("merge-3", _MERGING, (0.563, 0.294), (0.728, 0.900)),
)
