"""One episode: a real zone and its cars, against one road user, with faults of the sensor, the links and the RSU."""

import cmath
import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

from benchmarks.adversary import geometry
from benchmarks.adversary.genes import Genes
from benchmarks.adversary.geometry import TURNS, Shape, gap
from benchmarks.adversary.judge import nearest_miss
from benchmarks.adversary.road_users import DT, ROLES, Moving, cast
from benchmarks.adversary.sensor import WorstSensor
from svep_core.model.road_users import Streets
from svep_core.protocol.messages import Proposal, Round, ToVehicle
from svep_core.protocol.zone import Zone
from svep_core.simulation.hosted import HostedVehicle
from svep_core.simulation.run import Simulation
from svep_core.simulation.scenario import Scenario

_LONGEST = 70  # steps
_ENTERS_WITHIN = 6  # steps; the zone admits a car only if that is safe, so no episode begins as lost
_GIVES_UP_AFTER = 20  # steps for which the car has stood
_JUST_BEFORE = 1e-9  # s
_RESPONSE = {"steering_lag": 0.1, "steering_delay": 0.05, "drive_lag": 0.2, "drive_delay": 0.05}
_NOISE = {"position_noise": 0.02, "speed_noise": 0.03, "yaw_noise": 0.005}
_REAL = {"tracking_error": 0.25, "limits": {"steering_rate": 0.4, "jerk": 3.5}, "response": _RESPONSE | _NOISE}
_CARS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "drive by wire": _REAL | {"rear_overhang": 0.95},
    "CommonRoad's BMW": _REAL | {"plant": {"model": "bmw"}},
}


class Outcome(NamedTuple):
    """`scene` is its kind. `miss` is how near it came to a hit, and `hit` describes one."""

    scene: tuple[str, str]
    miss: float
    hit: str | None


def play(genes: Genes, roles: tuple[str, ...] = ROLES) -> Outcome | None:
    """None if the car was not let in."""
    role, turn = genes.one_of("role", roles), genes.one_of("turn", TURNS)
    make = genes.one_of("car", ["ideal"] * 5 + ["drive by wire"] * 2 + ["CommonRoad's BMW"])
    before = genes.one_of("car from", (26, 32) if role in ("hides", "stands") else (16, 20, 26))
    user, sensor = cast(genes, role, -before), WorstSensor(genes, has_a_van=role == "hides")
    restart = round(sensor.lost_from / DT + genes.between("restart", -3, 12)) if genes.chance("restarts", 0.3) else -1
    simulation = Simulation(_scenario(genes, make, turn, before))
    is_reckless, histories, users = genes.chance("reckless", 0.7), dict[str, list[Moving]](), list[Moving]()
    miss, moved_at = math.inf, 0

    for step in range(_LONGEST):
        simulation.advance(step * DT - _JUST_BEFORE)
        if step == 0 and is_reckless:
            _make_reckless(simulation.hosted["car"])
        on_the_road = {
            name: one for name, one in simulation.hosted.items() if one.entered is not None and not one.has_arrived
        }
        for name, hosted in on_the_road.items():
            histories.setdefault(name, []).append(_moving(hosted))
        users.append(user.now)
        if "car" not in on_the_road and (histories or step > _ENTERS_WITHIN):
            break
        cars = [histories[name][-1] for name in on_the_road]
        if len(cars) == 2 and gap(cars[0].shape, cars[1].shape) <= 0:
            return Outcome((role, turn), 0.0, f"two connected cars touch at {step * DT:.1f} s")
        for name in on_the_road:
            if len(history := histories[name]) > 1:
                near, impact = nearest_miss(history, users[-len(history) :], role == "drives")
                miss = min(miss, near)
                if impact:
                    hit = f"{name} ({make}, {turn}) hits one who {role}, at {step * DT:.1f} s and {impact:.1f} m/s"
                    return Outcome((role, turn), 0.0, hit)
        moved_at = step if not cars or abs(cars[0].velocity) > 0.1 else moved_at
        is_over = any(gap(car.shape, user.now.shape) <= 0 for car in cars) or step > moved_at + _GIVES_UP_AFTER
        if is_over or user.out_of_play:
            break

        scan = sensor.scan(step, user.kind, user.now, cars)
        if step == restart:
            _restart(simulation, step)
        simulation.zone.see(scan)
        simulation.advance(step * DT)
        user.move(step * DT, cars[0] if cars else Moving(Shape(complex(-before, geometry.LANE), 0.0, 0.0, 0.0), 0j))
    return Outcome((role, turn), miss, None) if len(histories.get("car", ())) > 1 else None


def _scenario(genes: Genes, make: str, turn: str, before: int) -> Scenario:
    speed = genes.between("car's speed", 3, 11 if turn == "straight" or before > 16 else 7)
    vehicles = [_vehicle("car", 0, turn, before, speed) | _CARS[make]]
    if genes.chance("second car", 0.1):
        arm = genes.one_of("second car's arm", (0, 0, 1, 2, 3))
        vehicles.append(_vehicle("second", arm, "straight", before + 10, speed))
    network: dict[str, Any] = {"seed": genes.seed, "round_trip_ms": genes.one_of("round trip", (0, 0, 20, 80, 160))}
    network["loss"] = genes.one_of("loss", (0, 0, 0, 0.1))
    if genes.chance("link is cut", 0.5):
        cut = genes.between("cut at", 0.4, 3.5)
        network["outages"] = [{"vehicle": "car", "from": cut, "to": cut + genes.between("cut for", 0.3, 5)}]
    fields = {"duration": 60, "vehicles": vehicles, "network": network, "noise": {"seed": genes.seed}}
    return Scenario.model_validate(fields).model_copy(update={"streets": _streets()})


def _vehicle(name: str, arm: int, turn: str, before: float, speed: float) -> dict[str, Any]:
    line = geometry.way(arm, turn, before, after=14)
    state = {"x": line[0].real, "y": line[0].imag, "speed": speed, "yaw": arm * math.pi / 2}
    route = {"centerline": geometry.points(line), "width": 3.5}
    return {"id": name, "state": state, "target_speed": max(speed, 8), "route": route, "enter": DT}


@functools.cache
def _streets() -> Streets:
    return Streets.model_validate(geometry.streets())


def _make_reckless(car: HostedVehicle) -> None:
    """It ignores the speed that it is advised, so only the commit check stands between it and the road user."""
    receive = car.driver.receive

    def deaf(message: ToVehicle, now: float) -> Proposal | None:
        return receive(replace(message, pace=None, tolls=None) if isinstance(message, Round) else message, now)

    car.driver.receive = deaf  # type: ignore[method-assign]


def _restart(simulation: Simulation, step: int) -> None:
    """The RSU dies, and a new one has only the snapshot. The cars join it when they are told that they are unknown."""
    scenario = simulation.scenario
    simulation.zone = Zone(scenario.planner, snapshot=simulation.zone.snapshot(), streets=scenario.streets)
    simulation.zone.skip_cycles_until(step * DT - _JUST_BEFORE)


def _moving(car: HostedVehicle) -> Moving:
    x, y, speed, yaw = car.states[-1].tolist()
    return Moving(Shape(complex(x, y), yaw, car.vehicle.length / 2, car.vehicle.width / 2), cmath.rect(speed, yaw))
