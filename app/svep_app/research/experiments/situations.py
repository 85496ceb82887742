"""The paper's four situations, and what it reports of them."""

from dataclasses import dataclass

import numpy as np

from svep_app.formats import ScenarioDraft
from svep_core.model.specs import Settings
from svep_core.simulation.scenario import Scenario

PLANNERS = {
    "bare-paper": Settings(mode="bare", method="paper", collision="superellipse"),  # SVEP as published
    "bare-newton": Settings(mode="bare", method="newton", collision="superellipse"),  # the same game, solved exactly
    "full": Settings(),
}
PUBLISHED_GROWTH = 0.384  # of the time per vehicle, from two cars to four

_SPEEDS = (5.0, 15.0)  # m/s
_SECONDS_TO_CENTRE = (2.6, 3.0)  # the paper gives no start positions; these make nearly every run a conflict
_ARM_LENGTH = 46.0  # m
_DURATION = 25.0  # s; twice what the slowest car needs by itself


@dataclass(frozen=True)
class Situation:
    """`published_rsu_ms` is a mean and a standard deviation. The paper reports 100% success and concordance in all."""

    name: str
    trips: tuple[tuple[str, str], ...]
    published_rsu_ms: tuple[float, float]

    def scenario(self, planner: str, seed: int | None) -> Scenario:
        """With no seed, every car has the average start."""
        rng, vehicles = np.random.default_rng([seed or 0, SITUATIONS.index(self)]), []
        for entry, turn in self.trips:
            ranges = np.array([_SPEEDS, _SECONDS_TO_CENTRE])
            speed, seconds = (ranges.mean(axis=1) if seed is None else rng.uniform(*ranges.T)).tolist()
            distance = _ARM_LENGTH - speed * seconds
            vehicles.append({"id": entry, "from": entry, "turn": turn, "speed": speed, "distance": distance})
        road = {"kind": "four-way", "arm_length": _ARM_LENGTH}
        draft = {"name": self.name, "duration": _DURATION, "map": road, "vehicles": vehicles}
        return ScenarioDraft.model_validate(draft | {"planner": PLANNERS[planner]}).expand()


_STRAIGHT = tuple((arm, "straight") for arm in ("west", "south", "east", "north"))
SITUATIONS = (
    Situation("straight-2", _STRAIGHT[:2], (0.653, 0.445)),
    Situation("straight-3", _STRAIGHT[:3], (1.14, 0.710)),
    Situation("straight-4", _STRAIGHT, (1.96, 0.732)),
    Situation("merge-3", (("west", "straight"), ("south", "right"), ("north", "left")), (0.563, 0.294)),
)
