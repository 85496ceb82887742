"""How far cars go after an operator's stop, and whether all then drive on: `python -m benchmarks.stops`."""

import argparse
import math

import numpy as np

from svep_app.formats import ScenarioDraft
from svep_core.model.bicycle import DT, SPEED
from svep_core.roadside.constraints.operator.instructions import Instructions
from svep_core.simulation.run import Simulation

# The stop comes just after a cycle has closed, which is the worst moment. Distances count from that cycle's start.
STOPPED_AT, JUST_AFTER, RESUMED_AT = 8.0, 1e-3, 14.0  # s


def drill(per_hour: int, loss: float, seed: int) -> tuple[list[tuple[float, float]], bool]:
    """The speed and the distance of each car that was on the road, and whether the run succeeded."""
    draft = {
        "map": {"kind": "four-way", "arm_length": 45},
        "flows": [{"per_hour": per_hour, "end": 10, "speed": 10}],
        "network": {"loss": loss, "seed": seed},
        "seed": seed,
        "duration": 90,
    }
    simulation = Simulation(ScenarioDraft.model_validate(draft).expand())
    for until, instructions in ((STOPPED_AT + JUST_AFTER, Instructions(stopped=True)), (RESUMED_AT, Instructions())):
        simulation.advance(until)
        simulation.zone.instruct(instructions)
    simulation.advance(math.inf)
    result, distances = simulation.result(), []
    for trip in result.vehicles:
        if trip.entered is not None and trip.entered <= STOPPED_AT:
            first, last = (round((time - trip.entered) / DT) for time in (STOPPED_AT, RESUMED_AT))
            if len(states := np.array(trip.states)[first:last]) > 1:
                distances.append((states[0, SPEED], np.hypot(*np.diff(states[:, :2], axis=0).T).sum()))
    return distances, result.status == "succeeded"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds = range(parser.parse_args().seeds)
    for per_hour, loss in ((1200, 0.0), (3600, 0.0), (3600, 0.2)):
        drills = [drill(per_hour, loss, seed) for seed in seeds]
        cars = [car for some, _ in drills for car in some]
        speed, furthest = max(cars, key=lambda car: car[1])
        slower = sorted(distance for speed, distance in cars if speed < 10.05)
        print(
            f"{per_hour} an hour, {loss:.0%} loss: {len(slower)} cars at up to 10 m/s went at most {slower[-1]:.1f} m, "
            f"{sum(distance > 14 for distance in slower)} over 14 m; of all {len(cars)}, {furthest:.1f} m from "
            f"{speed:.1f} m/s; {sum(ok for _, ok in drills)} of {len(seeds)} runs succeeded",
            flush=True,
        )


if __name__ == "__main__":
    main()
