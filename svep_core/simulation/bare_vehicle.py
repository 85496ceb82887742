"""A vehicle of a bare run: it plans from where it is, and its body does exactly what the plan begins with."""

import numpy as np

from svep_core.model.bicycle import ACCELERATION, SPEED, YAW, Car, X, Y, rollout
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats
from svep_core.model.itinerary import Itinerary
from svep_core.model.lane import ARRIVED, has_arrived, lane_of, level_ahead, levels_on, station_on
from svep_core.model.limits import AT_EASE, applicable
from svep_core.model.line import stations_of
from svep_core.model.plan import Plan
from svep_core.model.specs import Settings, Vehicle
from svep_core.protocol.records import VehicleRecord
from svep_core.roadside.game.players import Player
from svep_core.safety.stop import stopping_distance
from svep_core.simulation.table import OWN_TOLERANCE, player_of
from svep_core.vehicle.reference import follow_lane, papers_cost
from svep_core.vehicle.response import LocalProblem
from svep_core.vehicle.road import Road


class BareVehicle:
    """`states` and `controls` are what it did from step `entered`, and `plan` is its latest trajectory."""

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self.vehicle, self._settings, self._car = vehicle, settings, Car.in_zone(vehicle)
        self.entered: int | None = None
        self.states: list[Floats] = [vehicle.state.row()]
        self.controls: list[Floats] = []
        self.plan: Plan | None = None
        self.has_arrived = False
        self._lane = lane_of(vehicle.route, self._car)
        self._station = station_on(self._lane, self.states[0])
        self._itinerary = Itinerary(self._lane, self._station)
        self._along_lane = np.zeros((settings.steps, 2))  # the controls that its reference needs
        self._departure = np.zeros((settings.steps, 2))  # how far its last answer was from those

    def record(self) -> VehicleRecord:
        vehicle = self.vehicle
        return VehicleRecord(
            vehicle.id, "driving" if self.plan else "waiting", vehicle.chassis, vehicle.route, self.plan
        )

    def stopping_box(self) -> Box:
        """The ground that it covers if it brakes now, in a straight line."""
        state, car = self.states[-1], self._car
        half_way = stopping_distance(car, state[SPEED], 0.0) / 2
        x, y = state[X] + half_way * np.cos(state[YAW]), state[Y] + half_way * np.sin(state[YAW])
        return x, y, state[YAW], car.half_length + half_way, car.half_width

    def stopping_level(self) -> Floats:
        return level_ahead(self._lane, self._station, stopping_distance(self._car, self.states[-1][SPEED], 0.0))

    def problem_at(self, step: int) -> tuple[LocalProblem, Player]:
        """Its problem in the game that begins at `step`, and its entry in s^0: its last answer, moved on."""
        vehicle, settings, car, state = self.vehicle, self._settings, self._car, self.states[-1]
        self._itinerary.follow(step, self._station, state[SPEED])
        lane, no_pace = self._itinerary.applied_to(self._lane), np.full(settings.steps, np.inf)
        weighted, surge = papers_cost(np.empty((settings.steps, 4)), vehicle.weights), self._departure[:, ACCELERATION]
        cost = follow_lane(lane, car, state, self._station, vehicle.target_speed, no_pace, surge.copy(), weighted)
        self._along_lane, before = cost.controls, self.controls[-1] if self.controls else AT_EASE
        guess = applicable(car, state[SPEED], self._along_lane + self._departure, before)
        road = Road(lane, self._station, margin=0.0, ellipse=settings.collision == "superellipse")
        problem = LocalProblem(vehicle.id, car, state, cost, road, guess, settings, OWN_TOLERANCE * car.scale, before)
        return problem, player_of(problem, rollout(state, guess, car.wheelbase, car.pivot), guess)

    def drive(self, step: int, states: Floats, controls: Floats) -> None:
        """Apply the first control of the trajectory that the game at `step` ended with."""
        stations = stations_of(self._lane.line, states, self._station)
        levels = levels_on(self._lane, states, self._station)
        self.plan = Plan(step, states, controls, stations, exits=False, cycle=step, agreed=len(controls), levels=levels)
        self._departure[:-1] = (controls - self._along_lane)[1:]
        self.states.append(states[1])
        self.controls.append(controls[0])
        self._station = float(stations[1])
        self.has_arrived = has_arrived(self._lane, states[1], self._station, ARRIVED)
