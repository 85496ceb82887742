"""A scenario driven by the paper's planner alone: each cycle is one game, and its first controls are applied.

There is no passing order, no commit check and no message, so nothing guarantees that a run is safe or that it ends.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from svep_core.model.bicycle import DT, step_at
from svep_core.model.collision import Box, separation
from svep_core.model.levels import are_apart
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Round
from svep_core.protocol.records import Cycle, Event, Pair, VehicleRecord
from svep_core.protocol.zone import Outgoing
from svep_core.roadside.game.game import Game, method_of
from svep_core.roadside.game.players import GameRules, Player, obstacle_player
from svep_core.roadside.game.state import Prices
from svep_core.safety.occupancy import track_of_obstacle
from svep_core.simulation.audit import Verdict, audit
from svep_core.simulation.bare_vehicle import BareVehicle
from svep_core.simulation.hosted import first_step
from svep_core.simulation.outcome import result_of
from svep_core.simulation.result import Result, Trip
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.table import Tally, Timer, exact_rules, play_rounds

# Four cars that each give way to the next would stand for ever, nose to side. With a limit to the price, the one
# for whom waiting costs most goes on, and the game finds another order. The superellipse's curve does that by itself.
_BODY_PRICE_CAP = 2000.0


class BareRun:
    """`advance` it to a time in seconds. `tap` sees every round that a vehicle is asked, with its id and the time."""

    def __init__(
        self, scenario: Scenario, *, timer: Timer = lambda: 0.0, tap: Callable[[str, Round, float], None] | None = None
    ) -> None:
        self.scenario, self._timer, self._tap = scenario, timer, tap
        self.cycles: list[Cycle] = []
        self.events: list[Event] = []
        self._step, self._last_step = 0, step_at(scenario.duration)
        self._due = deque(sorted(scenario.vehicles, key=first_step))
        self._bodies: dict[str, BareVehicle] = {}
        self._waiting: list[BareVehicle] = []
        self._driving: list[BareVehicle] = []
        self._prices: Prices = {}
        self.method = method_of(scenario.planner)

    @property
    def has_ended(self) -> bool:
        return self._step >= self._last_step or not (self._due or self._waiting or self._driving)

    def advance(self, now: float) -> Outgoing:
        """Play the cycles that open by `now`, each a step before its plans begin. There are no messages to send."""
        while (self._step - 1) * DT <= now and not self.has_ended:
            obstacles = self._obstacles()
            self._let_enter(obstacles)
            self._play(obstacles)
            self._step += 1
        return []

    def vehicles(self) -> list[VehicleRecord]:
        return [body.record() for body in (*self._driving, *self._waiting)]

    def result(self, *, cancelled: bool = False) -> Result:
        """The outcome so far."""
        return result_of(self.scenario, self._bodies, self.cycles, self.events, self._why, cancelled)

    def _why(self, trip: Trip) -> str:
        """Why a vehicle has not arrived."""
        if trip.entered is None:
            return "it was never safe to at its state"
        if self._bodies[trip.id].has_arrived:
            return "it passed too far to the side"
        in_the_way = (name for pair in self._prices if trip.id in pair for name in pair if name != trip.id)
        return next((f"its way was blocked by {name}" for name in in_the_way), "the time ran out")

    def _obstacles(self) -> list[Player]:
        step, steps = self._step, self.scenario.planner.steps
        tracks = ((one.id, track_of_obstacle(one, step, step + steps)) for one in self.scenario.obstacles)
        return [obstacle_player(name, track, step, steps) for name, track in tracks if track]

    def _let_enter(self, obstacles: list[Player]) -> None:
        """One that has waited enters when the ground that it needs to stop is clear of everybody else's."""
        while self._due and first_step(self._due[0]) <= self._step:
            vehicle = self._due.popleft()
            self._bodies[vehicle.id] = BareVehicle(vehicle, self.scenario.planner)
            self._waiting.append(self._bodies[vehicle.id])
        for body in list(self._waiting):
            level = [other for other in self._driving if not are_apart(body.stopping_level(), other.stopping_level())]
            taken = [*(other.stopping_box() for other in level), *map(_present_box, obstacles)]
            if body.vehicle.enter == 0 or all(separation(body.stopping_box(), box)[0] > 0 for box in taken):
                body.entered = self._step
                self._waiting.remove(body)
                self._driving.append(body)

    def _play(self, obstacles: list[Player]) -> None:
        settings, step, timer, tally = self.scenario.planner, self._step, self._timer, Tally()
        began, problems, players, seconds = timer(), [], [], []
        for body in self._driving:
            lap = timer()
            problem, player = body.problem_at(step)
            seconds.append(timer() - lap)
            problems.append(problem)
            players.append(player)
        tally.add_side_by_side(seconds)
        rules, everybody = _rules(settings), [*players, *obstacles]
        game = Game(settings, rules, everybody, len(players), self._prices, self.method)
        play_rounds(game, problems, tally, timer, step, self._tap)
        prices, elapsed = game.prices(), timer() - began
        verdict = audit(game, rules, everybody, problems)
        self.cycles.append(_record(step, verdict, prices, len(players), tally, elapsed))

        self._prices = {pair: np.append(values[1:], 0.0) for pair, values in game.own_prices().items() if values.any()}
        for body, problem, player in zip(self._driving, problems, players, strict=True):
            body.drive(step, player.states, problem.controls)
        self._driving = [body for body in self._driving if not body.has_arrived]


def _rules(settings: Settings) -> GameRules:
    """The constraints hold only at the steps. The paper's superellipse is roomy enough for that, and gets no margin.

    Tight rectangles could clip each other's corners in between, so each is longer by half a step's travel.
    """
    rules = exact_rules(settings)
    if settings.collision == "superellipse":
        return rules
    return replace(rules, cap=_BODY_PRICE_CAP, headway=DT / 2, ramp=1)


def _present_box(obstacle: Player) -> Box:
    x, y, _, yaw = obstacle.states[0].tolist()
    return x, y, yaw, obstacle.half_length, obstacle.half_width


def _record(step: int, verdict: Verdict, prices: Prices, vehicles: int, tally: Tally, elapsed: float) -> Cycle:
    pairs = tuple(Pair(*names, float(values.max())) for names, values in prices.items())
    return Cycle(
        t=round(step * DT, 1),
        rounds=tally.rounds,
        converged=verdict.converged,
        active_pairs=sum(pair.multiplier > 0 for pair in pairs),
        critical_ms=1e3 * tally.critical_seconds(elapsed),
        rsu_ms=1e3 * tally.rsu_seconds(elapsed),
        vehicle_ms=1e3 * tally.vehicle_seconds,
        vehicles=vehicles,
        timed_out=False,
        fallbacks=(),
        pairs=pairs,
        residual=verdict.residual,
    )
