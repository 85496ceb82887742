"""The rounds of one cycle: who plays, who is still awaited, and when the time is up."""

from collections.abc import Iterator, Sequence

from svep_core.model.bicycle import DT
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Proposal, Round
from svep_core.roadside.fleet.proposal import ClippedProposal
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.game.entry import game_of
from svep_core.roadside.game.game import Game
from svep_core.roadside.game.state import Method, Prices
from svep_core.roadside.road_users.obstacles import Hazard

_CLOSE = 0.088  # s after it opens, less the way down, by which a cycle sends its commits
_LEAST_WAIT = 0.04  # s for an answer
_SOLVING = 0.01  # s that a vehicle may take over it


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
        method: Method | None,
    ) -> None:
        self.cycle, self.count, self.timed_out = cycle, 0, False
        self.awaited: set[RoadsideVehicle] = set()
        self.deadline = self._opened = cycle * DT
        self.slowest_ms = self.vehicle_ms = self._slowest_now = 0.0
        self._openings, self._deciders = openings, list(openings)
        self.resting = len(resting)
        is_anybody_left_out = not all(vehicle.has_left_by(cycle + 1) for vehicle in bystanders)
        self._has_no_players = is_anybody_left_out and not (openings or resting)
        self._index = {vehicle: i for i, vehicle in enumerate(openings)}
        self._round_trip = max((vehicle.link.quickest for vehicle in openings), default=0.0)
        self._close = cycle * DT + _CLOSE - self._round_trip / 2

        self._game: Game | None = None
        if openings:
            self._game = game_of(settings, cycle + 1, list(openings), resting, bystanders, hazards, prices, method)

    @property
    def converged(self) -> bool:
        """Not if the time ran out, nor if there were vehicles to plan for and none of them could take part."""
        return (self._game is None or self._game.converged) and not (self.timed_out or self._has_no_players)

    def prices(self) -> Prices:
        return self._game.prices() if self._game else {}

    def ask(self, now: float) -> Iterator[tuple[RoadsideVehicle, Round]]:
        """Open the next round, if the game needs one and there is time. Otherwise nobody is left `awaited`."""
        if not (self._game and self._game.to_ask):
            return
        another_would_end = now + (now - self._opened)  # if it took as long as the last
        if self.count and another_would_end > self._close:
            self.timed_out = True
            return
        self.count, self._opened = self.count + 1, now
        patience = max(_LEAST_WAIT, 1.5 * self._round_trip + _SOLVING)
        self.deadline = min(now + patience, self._close)
        for i in self._game.to_ask:
            vehicle = self._deciders[i]
            self.awaited.add(vehicle)
            yield vehicle, vehicle.ask(self._game.ask(i, self._openings[vehicle], self.count))

    def answer(self, vehicle: RoadsideVehicle, proposed: ClippedProposal, proposal: Proposal) -> None:
        if self._game and vehicle in self.awaited:
            self._game.answer(self._index[vehicle], proposed.state, proposed.controls, proposal)
            self.awaited.remove(vehicle)
            self._slowest_now = max(self._slowest_now, proposal.compute_ms)
            self.vehicle_ms += proposal.compute_ms

    def set_aside(self, vehicle: RoadsideVehicle) -> None:
        if self._game and vehicle in self._index:
            self._game.set_aside(self._index[vehicle])
            self.awaited.discard(vehicle)

    def close_round(self) -> None:
        """Whoever has not answered by now is an obstacle for the rest of the cycle."""
        self.timed_out |= bool(self.awaited)
        for vehicle in list(self.awaited):
            self.set_aside(vehicle)
        self.slowest_ms, self._slowest_now = self.slowest_ms + self._slowest_now, 0.0
        if self._game:
            self._game.update()
