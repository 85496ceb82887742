"""One planning cycle, in five steps: observe, constrain, schedule, play, commit."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, SPEED
from svep_core.model.plan import Plan
from svep_core.model.specs import Obstacle, Settings
from svep_core.protocol.messages import Commit, Join, Round
from svep_core.protocol.records import EventKind
from svep_core.roadside.commit.choice import Choice
from svep_core.roadside.constraints.crossings import Crossings
from svep_core.roadside.constraints.form import Constraints, ConstraintSource
from svep_core.roadside.constraints.junctions import Junctions
from svep_core.roadside.constraints.obstacles import obstacle_constraints
from svep_core.roadside.constraints.operator.commands import OperatorCommands
from svep_core.roadside.constraints.road_users import road_user_constraints
from svep_core.roadside.constraints.signals import Signals
from svep_core.roadside.fleet.link import LONGEST_LEAD, Cadence, LinkTiming
from svep_core.roadside.fleet.table import Fleet
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.game.rest import resting
from svep_core.roadside.game.rounds import Rounds
from svep_core.roadside.game.state import Method, Prices
from svep_core.roadside.road_users.absent import resting_places
from svep_core.roadside.road_users.obstacles import Hazards
from svep_core.roadside.road_users.yielding import Yielding
from svep_core.roadside.schedule.admission import admit
from svep_core.roadside.schedule.order import PassingOrder
from svep_core.roadside.schedule.rankings import FirstCome, Ranking, by_green
from svep_core.roadside.schedule.schedule import Schedule
from svep_core.safety.occupancy_map import OccupancyMap
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.stop import STOP_BRAKING
from svep_core.safety.vehicles.ledger import Ledger
from svep_core.safety.verify import Verifier, occupancy_map_of

_BACK_OFF = 10  # cycles for which a vehicle that could not enter within its lane lets others go first


class Replacements(NamedTuple):
    """For the parts that the settings would name."""

    ranking: Ranking | None = None
    method: Method | None = None


class Coordinator:
    """`tell` is called with what happens to a vehicle. `phase` shifts the turns of those that rest."""

    def __init__(
        self,
        settings: Settings,
        ledger: Ledger,
        tracker: Tracker,
        tell: Callable[[str, EventKind, str], None],
        phase: int,
        replacements: Replacements,
    ) -> None:
        self.fleet = Fleet()
        self.vehicles = self.fleet.vehicles
        self.order = PassingOrder(self.fleet, settings)
        self.commands, self.junctions = OperatorCommands(), Junctions(settings.tracking_error)
        signals = Signals(settings, self.junctions.roads)
        baselines: dict[str, Ranking] = {"first-come": FirstCome(), "signal": functools.partial(by_green, signals)}
        self.schedule = Schedule(self.order, ranking=replacements.ranking or baselines.get(settings.order))
        self._method = replacements.method
        self._settings, self._ledger, self._tell = settings, ledger, tell
        self._tracker, self._yielding = tracker, Yielding(tracker)
        self._hazards = Hazards(tracker.obstacles, settings.tracking_error)
        self._prices: Prices = {}
        self._phase = phase
        self._is_at_rest = False  # in the cycle that is open, nobody is asked
        self._numbers, self._cadence = itertools.count(), Cadence()
        self.constraint_sources: list[ConstraintSource] = [
            functools.partial(obstacle_constraints, self._hazards),
            functools.partial(road_user_constraints, self._yielding),
            self.commands,
            self.junctions,
            Crossings(tracker.roads),
        ]
        if settings.order == "signal":
            self.constraint_sources.append(signals)
        self.observe(())

    def open(self, cycle: int, now: float) -> tuple[Rounds, dict[RoadsideVehicle, Round]]:
        """The first four steps. Returns the rounds, and the requests to those whose links are too slow for them."""
        self._observe(cycle, now)
        constraints = Constraints(self.fleet, self.constraint_sources)
        self.schedule.update(constraints)
        return self._play(cycle, now)

    def close(self, cycle: int, prices: Prices, converged: bool) -> dict[RoadsideVehicle, Commit]:
        """The fifth, once the rounds are over: have every proposal checked, and say what each vehicle is to follow."""
        # Next cycle's warm start: the same prices, a step nearer.
        self._prices = {pair: np.append(values[1:], 0.0) for pair, values in prices.items() if values.any()}
        return {} if self._is_at_rest else self._commit(cycle, prices, converged)

    def observe(self, obstacles: Iterable[Obstacle]) -> None:
        """The passing order and the game go round the places of absent vehicles as they do round obstacles."""
        self._observed = tuple(obstacles)
        self._parked, self._absent = self._tracker.obstacles.parked, self._ledger.absent
        self._hazards.replace([*self._observed, *resting_places(self._ledger)])

    def watch(self, cycle: int) -> None:
        """Begin a cycle, whether it plans or not, with the road users. Those that are parked are obstacles."""
        self._cadence.open(cycle)
        self._yielding.update(cycle)
        if self._tracker.obstacles.parked != self._parked or (self._absent and self._ledger.absent != self._absent):
            self.observe(self._observed)

    def add(self, name: str, join: Join, now: float, priority: float) -> RoadsideVehicle:
        """It has just joined the ledger."""
        ledger, car = self._ledger, self._ledger.declared(name).car
        longest_stop = max(car.max_speed, join.state[SPEED]) / (STOP_BRAKING * car.braking) + 2 * car.drive_time
        self._tracker.obstacles.foresee(self._settings.steps + math.ceil(longest_stop / DT) + LONGEST_LEAD)
        link = LinkTiming(now, self._cadence)
        self.vehicles[name] = RoadsideVehicle(name, join, ledger, link, priority, next(self._numbers))
        self.junctions.know([(join.route, car)])
        return self.vehicles[name]

    def remove(self, name: str) -> None:
        """Plan for it no more, if it was planned for."""
        if vehicle := self.vehicles.pop(name, None):
            self.order.remove(vehicle)

    def turn_back(self, vehicle: RoadsideVehicle) -> None:
        """A vehicle that was admitted is known not to have entered, and waits again."""
        vehicle.wait_again()
        self.order.remove(vehicle)

    def _observe(self, cycle: int, now: float) -> None:
        """Bring the tables of vehicles and conflicts up to date, and let in those that wait."""
        for vehicle in self.order.leaders_first:
            if vehicle.proposal and vehicle.proposal.request.start <= cycle:
                vehicle.drop_proposal()  # it came after the last cycle had closed, and its time has passed
            if vehicle.held.plans or vehicle.is_answering(now):
                vehicle.note_progress(cycle + 1)
            else:
                self.turn_back(vehicle)
        self.fleet.observe(cycle + 1, now)
        self.order.observe()
        for vehicle in self.vehicles.values():
            if route := self.commands.route_taken(vehicle):
                vehicle.change_route(route)
                self._tell(vehicle.id, "rerouted", "")
            if vehicle.steer_round(self._hazards.standing + self._yielding.to_steer_round(vehicle, cycle + 1)) or route:
                self.order.reroute(vehicle)
            vehicle.obey(self.commands.review(vehicle, cycle + vehicle.link.lead(now)))
        outside = [vehicle for vehicle in self.vehicles.values() if not self.fleet.has(vehicle)]
        if any(v.held.plans or v.join.step <= cycle + v.link.lead(now) for v in outside):
            occupied = occupancy_map_of(self._ledger, self._tracker, cycle + 1, self._settings.clock_error)
            welcome = [v for v in outside if self._yielding.lets_in(v, now) and (v.held.plans or not v.command.halts)]
            admit(welcome, self.order, occupied, cycle, now)

    def _play(self, cycle: int, now: float) -> tuple[Rounds, dict[RoadsideVehicle, Round]]:
        priced = {name for pair in self._prices for name in pair}
        at_rest = resting(self.order, self.schedule, priced, cycle, self._phase, lambda: self._surprises(cycle))
        quick, slow, bystanders, rested = {}, {}, [], []
        for vehicle in filter(self.fleet.has, self.vehicles.values()):
            if vehicle in at_rest:
                vehicle.link.hear(now)  # it owes no answer
                rested.append(vehicle)
                continue
            lead = max(vehicle.link.lead(now), vehicle.join.step - cycle)
            is_leaving = vehicle.has_left_by(cycle + lead)
            if lead == 1 and not (vehicle.proposal or is_leaving):
                quick[vehicle] = self._opening(vehicle, cycle, lead)
                continue
            bystanders.append(vehicle)
            if not (is_leaving or vehicle.proposal or vehicle.is_answering(now)):
                slow[vehicle] = vehicle.ask(self._opening(vehicle, cycle, lead))
        self._is_at_rest = bool(rested) and not (quick or bystanders)
        hazards = self._hazards.at(cycle) + self._yielding.being_edged_past(quick)
        return Rounds(self._settings, cycle, quick, rested, bystanders, hazards, self._prices, self._method), slow

    def _commit(self, cycle: int, prices: Prices, converged: bool) -> dict[RoadsideVehicle, Commit]:
        priced = {name for pair in self._prices for name in pair}
        verifier = Verifier(self._ledger, self._tracker, cycle + 1, self._settings.clock_error)
        choice = Choice(verifier, self.order, self.schedule)
        choice.choose()
        for vehicle in choice.cannot_enter:
            vehicle.let_others_enter_until(cycle + _BACK_OFF)

        commits, neighbours = {}, self._neighbours(prices)
        for vehicle in self.order.leaders_first:
            plan, threats = verifier.committed.get(vehicle.id), choice.threats.get(vehicle, frozenset())
            if vehicle.proposal and vehicle.id not in priced:
                self.schedule.learn_cruise(vehicle, vehicle.proposal)
            if plan and vehicle.proposal:
                commits[vehicle] = _commit_message(vehicle.proposal.request, plan, neighbours[vehicle.id], converged)
            if threats - vehicle.threats:
                self._tell(vehicle.id, "danger", f"its plan is not clear of {', '.join(sorted(threats))}")
            vehicle.close_cycle(cycle + 1, plan, threats)
        return commits

    def _surprises(self, cycle: int) -> OccupancyMap | None:
        """The occupancy map, if it has an obstacle, a road user, or a vehicle that is off plan or was placed."""
        is_unchecked = any(
            v.held.is_off_plan or (v.held.acknowledged and not v.last_proposal) for v in self.vehicles.values()
        )
        if not (is_unchecked or self._tracker.reachable.names or self._hazards.at(cycle)):
            return None
        return occupancy_map_of(self._ledger, self._tracker, cycle + 1, self._settings.clock_error)

    def _opening(self, vehicle: RoadsideVehicle, cycle: int, lead: int) -> Round:
        prices, station = self.schedule.time_prices(vehicle), vehicle.expected.station_at(cycle + lead)
        return vehicle.open_round(
            cycle,
            cycle + lead,
            pace=self.schedule.advised_speeds(vehicle, lead, self._settings.steps),
            tolls=vehicle.forecaster.send(prices, station),
            probe_outlook=vehicle.forecaster.needs_sensitivity,
            standing=np.array(vehicle.standing) if vehicle.standing else None,
            route=self.commands.offer(vehicle),
        )

    def _neighbours(self, prices: Prices) -> dict[str, list[RoadsideVehicle]]:
        neighbours = defaultdict(list)
        for pair in prices:
            for name, other in (pair, pair[::-1]):
                if other in self.vehicles and self.vehicles[other].plans:
                    neighbours[name].append(self.vehicles[other])
        return neighbours


def _commit_message(request: Round, plan: Plan, neighbours: list[RoadsideVehicle], converged: bool) -> Commit:
    return Commit(
        cycle=request.cycle,
        round=request.round,
        start=plan.start,
        state=plan.states[0],
        controls=plan.controls,
        agreed=plan.agreed,
        exits=plan.exits,
        converged=converged and request.start == request.cycle + 1,
        neighbours={other.id: other.expected.control_at(plan.start) for other in neighbours},
    )
