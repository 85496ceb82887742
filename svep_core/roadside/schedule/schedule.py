"""A cycle's plan for the next half minute: the time prices, the order that they favour, and the speed profiles."""

import math

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Flags, Floats
from svep_core.protocol.records import Concession, PricedConflict
from svep_core.roadside.constraints.form import Constraints
from svep_core.roadside.fleet.forecast import TimePrices
from svep_core.roadside.fleet.proposal import ClippedProposal
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.schedule.far_game import far_games
from svep_core.roadside.schedule.moves import move_to_the_back, move_towards
from svep_core.roadside.schedule.order import PassingOrder
from svep_core.roadside.schedule.rankings import Ranking
from svep_core.roadside.schedule.search import OrderPolicy, leave_as_it_is, local_search
from svep_core.roadside.schedule.timetable import TIGHT, Timetable

FEW = 4  # vehicles, up to which there is no work worth saving

_KEEPS_FOR = 3  # cycles, in a busy zone where nothing new has come up


class Schedule:
    """Prices decide the order among vehicles that are free to move. For those that are held, delay does.

    With a `ranking`, that decides instead. `priced_conflicts` and `concessions` are for the cycle's record.
    """

    def __init__(self, order: PassingOrder, policy: OrderPolicy = local_search, ranking: Ranking | None = None) -> None:
        self._ranking = ranking
        self.policy, self._order, self._fleet, self._timetable = policy, order, order.fleet, Timetable(order)
        self.is_solved = True
        self.priced_conflicts: tuple[PricedConflict, ...] = ()
        self.concessions: tuple[Concession, ...] = ()
        self._made_for, self._line = -math.inf, order.line

    def update(self, constraints: Constraints) -> None:
        """For the cycle that the fleet and the order have observed.

        It may leave all as it was. Nobody is then advised a speed, and the curves begin at an earlier step.
        """
        order, timetable = self._order, self._timetable
        if self._still_holds(constraints):
            if order.line is not self._line:
                self._take_stock()
            return
        self._made_for = self._fleet.start
        wanted, must_stop = self._ranking(order) if self._ranking else None, constraints.stops_at < math.inf
        if wanted is not None:
            order.make(move_towards(order, wanted, must_stop | self._fleet.table["is_silent"]))
        # For a vehicle that waits for two that must stop, no single swap gains anything. So they go back in one move.
        elif constraints.causes and (move := move_to_the_back(order, must_stop)):
            order.make(move)
        order.prevent_gridlock()
        games = far_games(order, constraints.is_held | timetable.were_held() | self._fleet.table["is_silent"])
        policy = self.policy if wanted is None else leave_as_it_is
        for game in games:
            policy(order, game)
        timetable.plan(constraints)
        policy(order, timetable)
        self.is_solved = all(game.is_solved for game in games)
        self._take_stock()

    def advised_speeds(self, vehicle: RoadsideVehicle, lead: int, steps: int) -> Floats | None:
        """For a trajectory that begins `lead` steps after the cycle opens. None if nothing holds it back."""
        profiles = self._timetable.profiles
        if not profiles["is_advised"][vehicle.row]:
            return None
        speeds: Floats = profiles["advised"][vehicle.row, lead - 1 :][:steps]
        # The profile ends before the trajectory of a vehicle that is asked very far ahead.
        return speeds.copy() if len(speeds) == steps and speeds.min() < vehicle.car.max_speed else None

    def time_prices(self, vehicle: RoadsideVehicle) -> TimePrices | None:
        table, row = self._fleet.table, vehicle.row
        if not table["is_playing"][row] or self._timetable.profiles["is_held"][row]:
            return None
        return TimePrices(*table["prices"][row].copy())

    def barrier(self, vehicle: RoadsideVehicle) -> float:
        """The station beyond which no plan of its may end, so that it keeps a stretch clear."""
        return float(self._timetable.profiles["barrier"][vehicle.row])

    def wants_nothing_new(self) -> Flags:
        """By row: nothing constrains it, no leader needs it to draw back, and its last answer is still its part."""
        profiles, constraints, in_force = self._timetable.profiles, self._timetable.constraints, self._order.in_force
        is_content: Flags = ~(profiles["is_advised"] | constraints.has_any)
        if self._made_for == self._fleet.start:
            is_content &= profiles["is_as_answered"]
        draws_back = constraints.is_held | self._fleet.table["is_on_fallback"]
        is_content[in_force["follower"][draws_back[in_force["leader"]]]] = False
        return is_content

    def learn_cruise(self, vehicle: RoadsideVehicle, proposed: ClippedProposal) -> None:
        """From a trajectory that the near game has put no price on."""
        if vehicle.forecaster.told or self._timetable.constraints.is_held[vehicle.row]:
            return
        curve, steps, foreseen = self._timetable.profiles["curve"][vehicle.row], len(proposed.controls), 0.0
        if proposed.request.start == proposed.request.cycle + 1 and curve[steps + 1] < math.inf:
            foreseen = (curve[steps + 1] - curve[steps - 1]) / (2 * DT)
        vehicle.forecaster.learn_cruise(proposed, foreseen)

    def hindrance(self, vehicle: RoadsideVehicle) -> str | None:
        """What this one waits for: a leader that is near, or else a constraint, or else the leader that costs most."""
        if not self._fleet.has(vehicle):
            return None
        table, row, in_force = self._fleet.table, vehicle.row, self._order.in_force
        behind = (in_force["follower"] == row).nonzero()[0]
        leaders = [self._fleet.admitted[leader].id for leader in in_force["leader"][behind].tolist()]
        allowed, prices = in_force["allowed"][behind], in_force["price"][behind]
        if leaders and allowed.min() < table["easy_stop"][row] + TIGHT * vehicle.car.scale:
            return leaders[int(allowed.argmin())]
        cause = self._timetable.profiles["cause"][row] if table["has_profile"][row] else -1
        if cause >= 0 and (name := self._timetable.constraints.causes[cause]):
            return str(name)
        return leaders[int(prices.argmax() if prices.any() else allowed.argmin())] if leaders else None

    def _still_holds(self, constraints: Constraints) -> bool:
        """Time prices belong to places, so they keep for a moment. Advised speeds belong to their steps, and do not."""
        table, profiles, line = self._fleet.table, self._timetable.profiles, self._order.line
        if len(line) <= FEW or self._fleet.start >= self._made_for + _KEEPS_FOR or constraints.causes:
            return False
        is_known = len(profiles) == len(table) and table["has_profile"][line].all()
        return bool(is_known and not (table["is_silent"] | profiles["is_advised"])[line].any())

    def _take_stock(self) -> None:
        table, vehicles, in_force = self._fleet.table, self._fleet.admitted, self._order.in_force
        self._line = line = self._order.line
        priced = (in_force[name][in_force["price"] > 0].tolist() for name in ("leader", "follower", "price"))
        self.priced_conflicts = tuple(
            PricedConflict(vehicles[leader].id, vehicles[follower].id, round(price, 3))
            for leader, follower, price in zip(*priced, strict=True)
        )
        given = line.tolist(), np.round(table["gives_up"][line], 2).tolist(), np.round(table["cost"][line], 3).tolist()
        self.concessions = tuple(
            Concession(vehicles[row].id, seconds, cost)
            for row, seconds, cost in zip(*given, strict=True)
            if seconds or cost
        )
