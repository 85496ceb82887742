"""How far cars go after an operator's stop, and whether all then drive on: `python -m benchmarks.stops`."""

import argparse
import math

import numpy as np

from svep_app.formats import ScenarioDraft
from svep_core.model.bicycle import DT
from svep_core.roadside.control.instructions import Instructions
from svep_core.simulation.run import Simulation

# The stop comes just after a cycle has closed, which is the worst moment. Distances count from that cycle's start.
STOPPED_AT, JUST_AFTER, RESUMED_AT = 8.0, 1e-3, 14.0  # s


def drill(per_hour: int, loss: float, seed: int) -> tuple[list[float], bool]:
    """The distance of each car that was on the road, and whether the run succeeded."""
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
                distances.append(float(np.hypot(*np.diff(states[:, :2], axis=0).T).sum()))
    return distances, result.status == "succeeded"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    seeds = range(parser.parse_args().seeds)
    for per_hour, loss in ((1200, 0.0), (3600, 0.0), (3600, 0.2)):
        drills = [drill(per_hour, loss, seed) for seed in seeds]
        distances, successes = [d for some, _ in drills for d in some], sum(ok for _, ok in drills)
        figures = f"median {np.median(distances):.1f} m, most {max(distances):.1f} m"
        print(
            f"{per_hour} an hour, {loss:.0%} loss: {len(distances)} cars, {figures}; {successes}/{len(seeds)} succeeded"
        )


if __name__ == "__main__":
    main()
