"""A run in a few lines."""

import statistics

from svep_core.model.bicycle import SPEED
from svep_core.simulation.result import Result


def summary(result: Result) -> str:
    lines = [f"{'vehicle':<16}{'arrived':>10}{'delay':>9}{'slowest':>11}"]
    for trip in result.vehicles:
        times = ("no", "") if trip.delay is None else (f"{trip.arrived:.1f} s", f"{trip.delay:z.1f} s")
        slowest = max(min(state[SPEED] for state in trip.states), 0.0)
        lines.append(f"{trip.id:<16}{times[0]:>10}{times[1]:>9}{slowest:>7.1f} m/s")
    lines.append("")
    if result.least_clearance is not None:
        lines.append(f"Least gap between two bodies: {result.least_clearance:.2f} m")
    if cycles := [cycle for cycle in result.cycles if cycle.rounds]:
        rounds = [cycle.rounds for cycle in cycles]
        compute = statistics.median(cycle.critical_ms for cycle in cycles)
        lines.append(
            f"{len(cycles)} cycles, with a median of {statistics.median(rounds):g} and at most {max(rounds)} rounds, "
            f"and a median of {compute:.1f} ms of computing"
        )
    outcome = "All arrived, with no collision." if result.status == "succeeded" else f"The run has {result.status}:"
    return "\n".join([*lines, outcome, *(f"  {reason}" for reason in result.reasons)])
