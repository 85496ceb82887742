"""The tracking error that a car can promise."""

import math

import numpy as np

from svep_app.tools.estimation.log import Log
from svep_app.tools.estimation.response import windows
from svep_core.model.bicycle import DT, YAW, Car
from svep_core.model.compiled import Floats
from svep_core.model.specs import Chassis, Response, Vehicle
from svep_core.simulation.bodies import RealBody
from svep_core.simulation.run import Simulation
from svep_core.simulation.scenario import Noise, Scenario

_ALLOWANCE = 1.25  # for the drives that the log did not see
_MISJUDGED = 0.2  # of each lag and delay, by which the trials take the estimate to be off
_TRIAL_SECONDS = 25.0
_TRIAL_SPEED = 10.0  # m/s at full size; a model drives slower by the root of its scale, for the same cornering


def measured_error(log: Log, chassis: Chassis) -> float:
    """From a drive under svep's controller: the most by which a corner was off its plan, sensor noise included."""
    assert log.planned is not None
    positions, yaws = log.planned
    return _promise(_corner_error(np.abs(log.positions - positions), log.yaws - yaws, chassis))


def simulated_error(log: Log, chassis: Chassis) -> float:
    """From any drive: the controller's worst error in trials with this response, and what the model leaves out."""
    worst = max(_trial(chassis, 1 + off, cut) for off in (-_MISJUDGED, _MISJUDGED) for cut in (False, True))
    return _promise(worst + _unmodelled(log, chassis))


def _promise(error: float) -> float:
    return math.ceil(100 * _ALLOWANCE * error) / 100


def _corner_error(distances: Floats, turns: Floats, chassis: Chassis) -> float:
    skews = np.abs(np.angle(np.exp(1j * turns)))
    return float(np.max(distances + skews * math.hypot(chassis.length, chassis.width) / 2))


def _unmodelled(log: Log, chassis: Chassis) -> float:
    """How far the rolling point gets from where its speed and heading lead, in a window: mostly the tyres' slip."""
    rolling = log.positions - chassis.pivot * np.exp(1j * log.yaws)
    velocity = log.speeds * np.exp(1j * log.yaws)
    reckoned = np.r_[0, np.cumsum(np.diff(log.times) * (velocity[1:] + velocity[:-1]) / 2)]
    first, last = windows(log, Car.of(chassis))
    drift = rolling - reckoned
    return float(np.percentile(np.abs(drift[last] - drift[first]), 95))


def _trial(chassis: Chassis, slowness: float, is_cut_off: bool) -> float:
    """The worst error in a turn, or in the stop when the link is cut before it. The true car is `slowness` as late."""
    declared = chassis.response or Response()
    times = {name: min(slowness * value, 1.0) for name, value in declared if name.endswith(("_lag", "_delay"))}
    truth, vehicle = declared.model_copy(update=times), _turning(chassis)

    def body_of(vehicle: Vehicle, noise: Noise, number: int) -> RealBody:
        return RealBody(vehicle.model_copy(update={"response": truth}), noise, number)

    outages = [{"vehicle": vehicle.id, "from": 0.5, "to": 6.0}] if is_cut_off else []
    scenario = Scenario.model_validate(
        {"duration": _TRIAL_SECONDS, "vehicles": [vehicle], "network": {"outages": outages}}
    )
    simulation = Simulation(scenario, bodies=body_of)
    hosted, planned = simulation.hosted[vehicle.id], list[Floats]()
    while not simulation.has_ended:
        assert hosted.driver.plan
        planned.append(hosted.driver.plan.state_at(len(planned)))
        simulation.advance((len(planned) - 1) * DT)
    off = np.array(hosted.states[: len(planned)]) - planned
    return _corner_error(np.hypot(off[:, 0], off[:, 1]), off[:, YAW], chassis)


def _turning(chassis: Chassis) -> Vehicle:
    """A run-up and a quarter turn of two lengths' radius, on open ground, with a promise that it cannot break."""
    length, speed = chassis.length, min(_TRIAL_SPEED * math.sqrt(chassis.scale), chassis.limits.speed[1])
    arc = 2j * length * (1 - np.exp(1j * np.linspace(0, math.pi / 2, 20)))
    points = np.r_[-4 * speed, arc, arc[-1] + 3j * speed]
    route = {"centerline": np.column_stack([points.real, points.imag]).tolist(), "width": 2 * length + 2}
    state = {"x": -4 * speed, "y": 0.0, "speed": speed, "yaw": 0.0}
    trip = {"id": "car", "state": state, "target_speed": speed, "route": route, "tracking_error": 1.0}
    return Vehicle.model_validate(dict(chassis) | trip)
