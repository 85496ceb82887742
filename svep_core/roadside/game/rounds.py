"""The rounds of one cycle: who plays, who is still awaited, and when the time is up."""

from collections.abc import Iterator, Sequence

import numpy as np

from svep_core.model.bicycle import DT, SPEED, rollout
from svep_core.model.compiled import Floats
from svep_core.model.limits import applicable
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Neighbour, Proposal, Round
from svep_core.roadside.game.game import Game, Prices
from svep_core.roadside.game.players import Player, Rules, obstacle_player, presence
from svep_core.roadside.road_users.obstacles import Hazard
from svep_core.roadside.vehicle import RoadsideVehicle
from svep_core.roadside.wish import Wish
from svep_core.safety.occupancy import states_between, track_of_plan

HEADWAY = 0.1  # s of its own travel by which the game lengthens a body at each end

_NEWTON_ROUNDS = 8  # more would not fit in a cycle on any real link
_CLOSE = 0.088  # s after it opens, less the way down, by which a cycle sends its commits
_LEAST_WAIT = 0.04  # s for an answer
_SOLVING = 0.01  # s that a vehicle may take over it
_VIOLATION, _MOVEMENT = 0.03, 0.05  # m at full scale; well within the margin, and the commit check has the last word
_PRICE_CAP = 200.0  # no vehicle, whatever it sends, can push another harder than this


class Rounds:
    """The rounds of one cycle. `openings` holds the first request for each vehicle that takes part in them.

    Those that are `resting` stand by their last answers. Of the `bystanders`, only the plans are known.
    """

    def __init__(
        self,
        settings: Settings,
        cycle: int,
        openings: dict[RoadsideVehicle, Round],
        resting: Sequence[RoadsideVehicle],
        bystanders: Sequence[RoadsideVehicle],
        hazards: Sequence[Hazard],
        prices: Prices,
    ) -> None:
        self.cycle, self.count, self.timed_out = cycle, 0, False
        self.awaited: set[RoadsideVehicle] = set()
        self.deadline = self._opened = cycle * DT
        self.slowest_ms = self.vehicle_ms = self._slowest_now = 0.0
        self._openings, self._deciders = openings, list(openings)
        self.resting = len(resting)
        self._has_no_players = not (openings or resting) and not all(vehicle.has_left_by(cycle + 1) for vehicle in bystanders)
        self._index = {vehicle: i for i, vehicle in enumerate(openings)}
        self._most = settings.max_rounds if settings.method == "paper" else min(settings.max_rounds, _NEWTON_ROUNDS)
        self._round_trip = max((vehicle.link.quickest for vehicle in openings), default=0.0)
        self._close = cycle * DT + _CLOSE - self._round_trip / 2

        start, steps = cycle + 1, settings.steps
        players = [_vehicle(vehicle, start, *_guess(vehicle, start, steps)) for vehicle in (*openings, *resting)]
        for vehicle in bystanders:
            states = states_between(track_of_plan(vehicle.expected, vehicle.car), start, steps + 1)
            players.append(_vehicle(vehicle, start, states, vehicle.expected.controls_from(start, steps)))
        players += [obstacle_player(h.name, h.track, start, steps) for h in hazards if h.track.start <= start + steps]
        margin = 2 * settings.tracking_error
        for player, vehicle in zip(players, (*openings, *resting, *bystanders), strict=False):
            player.inexact, player.scale = vehicle.tolerance - settings.tracking_error, vehicle.car.scale
        scale = min((vehicle.car.scale for vehicle in openings), default=1.0)
        rules = Rules(_VIOLATION * scale, _MOVEMENT * scale, _PRICE_CAP, margin, HEADWAY)
        self.game = Game(settings, rules, players, len(openings), prices)

    @property
    def converged(self) -> bool:
        """Not if the time ran out, nor if there were vehicles to plan for and none of them could take part."""
        return self.game.converged and not (self.timed_out or self._has_no_players)

    def ask(self, now: float) -> Iterator[tuple[RoadsideVehicle, Round]]:
        """Open the next round, if the game needs one and there is time. Otherwise nobody is left `awaited`."""
        if not self.game.unsettled or self.count == self._most:
            return
        another_would_end = now + (now - self._opened)  # if it took as long as the last
        if self.count and another_would_end > self._close:
            self.timed_out = True
            return
        self.count, self._opened = self.count + 1, now
        patience = max(_LEAST_WAIT, 1.5 * self._round_trip + _SOLVING)
        self.deadline = min(now + patience, self._close)
        for i in self.game.unsettled:
            vehicle = self._deciders[i]
            self.awaited.add(vehicle)
            yield vehicle, vehicle.ask(self.game.ask(i, self._openings[vehicle], self.count))

    def answer(self, vehicle: RoadsideVehicle, wish: Wish, proposal: Proposal) -> None:
        if vehicle in self.awaited:
            self.game.answer(self._index[vehicle], wish.state, wish.controls, proposal)
            self.awaited.remove(vehicle)
            self._slowest_now = max(self._slowest_now, proposal.compute_ms)
            self.vehicle_ms += proposal.compute_ms

    def set_aside(self, vehicle: RoadsideVehicle) -> None:
        if vehicle in self._index:
            self.game.set_aside(self._index[vehicle])
            self.awaited.discard(vehicle)

    def close_round(self) -> None:
        """Whoever has not answered by now is an obstacle for the rest of the cycle."""
        self.timed_out |= bool(self.awaited)
        for vehicle in list(self.awaited):
            self.set_aside(vehicle)
        self.slowest_ms, self._slowest_now = self.slowest_ms + self._slowest_now, 0.0
        self.game.update()


def _guess(vehicle: RoadsideVehicle, start: int, steps: int) -> tuple[Floats, Floats]:
    """The warm start: what the vehicle last asked for, moved on to this cycle."""
    plan, wish = vehicle.expected, vehicle.last_wish
    state = plan.state_at(start)
    if wish and 0 <= (age := start - wish.request.start) < steps:
        with_the_last_held = wish.controls.take(np.arange(age, age + steps), axis=0, mode="clip")
        controls = applicable(vehicle.car, state[SPEED], with_the_last_held, plan.control_before(start))
    else:
        controls = plan.controls_from(start, steps) if plan.cycle is not None else np.zeros((steps, 2))
    return rollout(state, controls, vehicle.car.wheelbase, vehicle.car.pivot), controls


def _vehicle(vehicle: RoadsideVehicle, start: int, states: Floats, controls: Floats) -> Player:
    car, time = vehicle.car, len(controls) * DT
    reach = (time + HEADWAY) * (states[0, SPEED] + car.acceleration * time / 2)
    present = presence(track_of_plan(vehicle.expected, car), start)
    told = Neighbour(id=vehicle.id, wheelbase=car.wheelbase, pivot=car.pivot, state=states[0], controls=controls)
    return Player(vehicle.id, states, car.half_length, car.half_width, reach, told, present)
