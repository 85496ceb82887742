"""People and drivers who do not cooperate, seen through a faulty sensor and judged from outside.

    python -m benchmarks.people                  all three checks, in full
    python -m benchmarks.people cases            the ten cases of `judges/people.py`
    python -m benchmarks.people crowd            four cars and six people, also real cars on a measured link
    python -m benchmarks.people cost             a cycle with 64 people, against one with none
    python -m benchmarks.people --sample

It exits with 1 if a check misses its target.
"""

import argparse
import cmath
import itertools
import json
import math
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks import public_data
from benchmarks.judges import (
    Finding,
    cars,
    people,
    plants,
    report,
    scenarios,
    world,
)
from svep_app.formats.documents import parse_document
from svep_app.formats.draft import ScenarioDraft
from svep_app.maps.streets import streets_of
from svep_app.service.zones.feed import DEFAULT_SENSOR, Feed, FeedUpdate
from svep_core.model.bicycle import DT
from svep_core.simulation.run import Simulation
from svep_core.simulation.warm_up import warm_up

Json = dict[str, Any]

KERB, CROSSING = 3.5, 12.0  # m from the middle of a road, and from the middle of the junction
_STRIP = [complex(-CROSSING + along, side * KERB) for along, side in ((-2, -1), (2, -1), (2, 1), (-2, 1))]
MAP = {
    "kind": "four-way",
    "arm_length": 220,
    "crossings": [[[(at := corner * 1j**arm).real, at.imag] for corner in _STRIP] for arm in range(4)],
}

# A car that meets the driver loses seconds, and one that does not loses none, so a few seeds say nothing of the mean.
_LEAST_SEEDS = {"pulls-out": 30}


def cases(seeds: range) -> Iterator[Finding]:
    planner = world.Planner()
    for case in people.MOST_DELAY:
        enough = range(seeds.start, max(seeds.stop, seeds.start + _LEAST_SEEDS.get(case, 0)))
        holds, words = people.check(planner, case, [people.make(case, seed) for seed in enough])
        yield holds, f"{words} (at most {people.MOST_DELAY[case]} s)"


def crowd(seeds: range) -> Iterator[Finding]:
    trace = public_data.trace("arterial")
    planner = world.Planner()
    for is_real, is_late in ((False, False), (True, False), (False, True), (True, True)):
        label = f"{'dynamic' if is_real else 'ideal'} cars, {'arterial trace' if is_late else 'perfect link'}"
        if is_late and trace is None:
            yield public_data.skipped(f"four cars and six people, {label}")
            continue
        outcomes = []
        for seed in seeds:
            scenario, walkers = _four_cars_and_six_people(seed)
            if is_late:
                scenario["network"] = {"round_trip_ms": trace, "seed": seed}
            body_of = dynamic_car(seed) if is_real else world.IdealCar
            scenario = cars.declared(scenario, "dynamic", seed) if is_real else scenario
            outcomes.append(world.play(planner, scenario, body_of, walkers, people.Sensor(seed)))
        clean, _, words = world.tally(outcomes)
        passing = max(outcome.passing for outcome in outcomes)
        events = ", ".join(f"{sum(one.events[kind] for one in outcomes)} {kind}" for kind in ("astray", "danger"))
        faults = [f"seed {seed}: {fault}" for seed, one in zip(seeds, outcomes, strict=True) for fault in one.faults]
        text = f"four cars and six people, {label}: {words}, {passing:.1f} m/s near a person, {events}"
        yield clean and passing <= people.MOST_PASSING_SPEED, "\n  ".join([text, *faults[:10]])


def dynamic_car(seed: int) -> Callable[[Json], world.Body]:
    def body_of(vehicle: Json) -> world.Body:
        state = [vehicle["state"][key] for key in ("x", "y", "speed", "yaw")]
        return plants.Plant(cars.model_of(vehicle), state, "dynamic", cars.seed_of(vehicle) + seed)

    return body_of


def person_at_a_crossing(rng: np.random.Generator, name: str, step: int, at: float = CROSSING) -> world.RoadUser:
    """It is in the middle of one arm at `step`, `at` metres from the middle of the junction."""
    path = people.walk(rng, 24) * rng.choice([1j, -1j])
    return people.person(name, (path - path[step] - at) * 1j ** rng.integers(4))


def _four_cars_and_six_people(seed: int) -> tuple[Json, list[world.RoadUser]]:
    """A car from each arm. Five people use crossings and one does not, all at about the time that the cars come."""
    rng = np.random.default_rng(seed)
    places = [rng.uniform(18, 30), *[CROSSING] * 5]
    walkers = [person_at_a_crossing(rng, f"person{n}", int(rng.integers(50, 120)), at) for n, at in enumerate(places)]
    return scenarios.scenario(f"crowd-{seed}", _four_cars(rng), 90, map=MAP), walkers


def _four_cars(rng: np.random.Generator) -> list[Json]:
    turns = rng.choice(["straight", "left", "right"], 4, p=[0.6, 0.2, 0.2])
    lines = (scenarios.lane(arm, turn, rng.uniform(70, 90), 45) for arm, turn in enumerate(turns))
    return [scenarios.car(f"car{n}", line, rng.uniform(10, 13.9)) for n, line in enumerate(lines)]


def cost(seeds: range) -> Iterator[Finding]:
    """Each run with people is beside one without, and times are this process's own."""
    warm_up()
    for crossing in (16, 64):
        times = np.array([[_cycle_times(seed, count, crossing) for count in (0, 64)] for seed in seeds])
        (rsu_alone, all_alone), (rsu, whole) = times.mean(axis=0)
        figures = (
            f"the whole cycle {whole / all_alone:.1f} times ({all_alone:.2f} to {whole:.2f} ms), "
            f"the RSU alone {rsu / rsu_alone:.1f} times ({rsu_alone:.2f} to {rsu:.2f} ms)"
        )
        yield max(whole / all_alone, rsu / rsu_alone) <= 3, f"64 people, of whom {crossing} cross: {figures}"


def _cycle_times(seed: int, count: int, crossing: int) -> tuple[float, float]:
    """Milliseconds for the RSU, reading a feed in each cycle included, and for it and the four cars together."""
    rng = np.random.default_rng(seed)
    draft = ScenarioDraft.model_validate_json(json.dumps(scenarios.scenario("cost", _four_cars(rng), 9, map=MAP)))
    assert draft.map
    scenario = draft.expand().model_copy(update={"streets": streets_of(draft.map)})
    simulation, feed, reading = Simulation(scenario, timer=time.process_time), Feed(), list[float]()
    walkers = [_walker(rng, crosses=n < crossing) for n in range(count)]
    while not simulation.has_ended:
        now = len(reading) * DT
        text = json.dumps({"time": now, "obstacles": [_sighting(n, *one, now, rng) for n, one in enumerate(walkers)]})
        began = time.process_time()
        feed = feed.after(FeedUpdate.model_validate(parse_document(text, "the feed")), now)
        simulation.zone.see(feed.sensors[DEFAULT_SENSOR].scan(DEFAULT_SENSOR))
        reading.append(1e3 * (time.process_time() - began))
        simulation.advance(now)
    rsu = statistics.fmean(reading) + statistics.fmean(cycle.rsu_ms for cycle in simulation.cycles)
    return rsu, rsu + statistics.fmean(cycle.vehicle_ms for cycle in simulation.cycles)


def _walker(rng: np.random.Generator, *, crosses: bool) -> tuple[complex, complex]:
    """Its place at time 0 and its velocity: over a crossing, or along a pavement."""
    speed, side, arm = rng.uniform(0.9, 1.7), rng.choice([-1, 1]), 1j ** int(rng.integers(4))
    if crosses:
        return arm * complex(-CROSSING + rng.uniform(-1.5, 1.5), -side * rng.uniform(0, 14)), arm * side * speed * 1j
    return arm * complex(-rng.uniform(25, 60), side * (KERB + rng.uniform(0.8, 2))), arm * speed * rng.choice([-1, 1])


def _sighting(number: int, start: complex, velocity: complex, now: float, rng: np.random.Generator) -> Json:
    """Its id changes every five seconds."""
    at, seen = (
        value + cmath.rect(rng.uniform(0, 0.1), rng.uniform(0, math.tau))
        for value in (start + velocity * now, velocity)
    )
    place = {"x": round(at.real, 3), "y": round(at.imag, 3), "velocity": [round(seen.real, 3), round(seen.imag, 3)]}
    return {"id": f"{number}.{(now + number * DT) // 5:.0f}", "kind": "pedestrian", "length": 0.6, "width": 0.6} | place


def main() -> int:
    checks = {"cases": (cases, 30, 8), "crowd": (crowd, 30, 1), "cost": (cost, 10, 0)}  # with seeds: all, and a sample
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(checks))
    parser.add_argument("--sample", action="store_true", help="a few seeds, and nothing that is timed")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, help="how many")
    args = parser.parse_args()
    if unknown := set(args.checks) - set(checks):
        parser.error(f"there is no check {min(unknown)!r}")
    findings = []
    for check, full, sample in (checks[name] for name in args.checks or checks):
        if seeds := range(args.seed, args.seed + (args.seeds or (sample if args.sample else full))):
            findings.append(check(seeds))
    return report(itertools.chain(*findings))


if __name__ == "__main__":
    sys.exit(main())
