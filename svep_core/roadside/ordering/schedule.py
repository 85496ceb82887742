"""A cycle's plan for the next half minute: the prices, the order that they favour, and the timetable."""

import math
from collections import deque
from collections.abc import Iterable

from svep_core.model.bicycle import DT, SPEED
from svep_core.protocol.records import Concession, PricedConflict
from svep_core.roadside.ordering.boxes import Boxes, Road
from svep_core.roadside.ordering.conflict import Conflict
from svep_core.roadside.ordering.moves import Move, moves_for
from svep_core.roadside.ordering.order import PassingOrder
from svep_core.roadside.ordering.overlap import limit_at
from svep_core.roadside.ordering.slot import Slot, Timetable
from svep_core.roadside.ordering.timetable import least_slack
from svep_core.roadside.ordering.vehicle import OrderVehicle
from svep_core.roadside.tolls.forecast import Forecast, Tolls
from svep_core.roadside.tolls.pricing import Pricing
from svep_core.roadside.vehicle import RoadsideVehicle
from svep_core.roadside.wish import Wish

PATIENCE = 15.0  # s; nobody is passed by a vehicle that has given up this much less, whatever their weights

FEW = 4  # vehicles, up to which there is no work worth saving

_KEEPS_FOR = 3  # cycles, in a busy zone where nothing new has come up
_WORTH_A_CHANGE = 0.15  # s
_TIGHT = 2.5  # m at full scale from a limit, within which the leader holds the follower up
_REVIEW_PERIOD = 5  # cycles
_VEHICLES_FOR_A_TRY = 8
_LONG_DELAY = 30.0  # s of delay at which one more second counts three times
_OVERSHOOT = 100.0  # s of delay that a metre past a limit is as bad as


class Schedule:
    """Prices decide the order among vehicles that are free to move. For those that are held, delay does."""

    def __init__(self, order: PassingOrder, tolerance: float) -> None:
        self._order, self._pricing, self._boxes = order, Pricing(order), Boxes(tolerance)
        self._timetable = Timetable({}, {}, set(), self._boxes)
        self._doubts: deque[Conflict] = deque()
        self._made_for, self._is_carried_over = -math.inf, False

    @property
    def is_solved(self) -> bool:
        return self._pricing.is_solved

    def know_roads(self, roads: Iterable[Road]) -> None:
        self._boxes.know(roads)

    def update(self, start: int) -> None:
        """For the cycle whose plans begin at step `start`, once the order has observed it.

        It may leave all as it was. The slots then have no pace, and their curves begin at an earlier step.
        """
        self._is_carried_over = self._still_holds(start)
        if self._is_carried_over:
            return
        order, earlier, self._made_for = self._order, self._timetable.slots, start
        self._pass_those_that_must_stop()
        order.prevent_gridlock()
        held = {v for v in order.line if v.is_silent or v.restrictions or (v in earlier and earlier[v].is_held)}
        self._pricing.settle({vehicle: _forecast(vehicle, start) for vehicle in order.line}, held, start)
        self._pricing.improve(self._is_fair)

        intentions = {vehicle: self._pricing.intention(vehicle) for vehicle in order.line}
        priced = {vehicle: intention for vehicle, (intention, _) in intentions.items()}
        self._timetable = timetable = Timetable(priced, earlier, order.in_a_ring(), self._boxes)
        for vehicle in order.line:
            slot = timetable.slots[vehicle] = timetable.plan(vehicle, {})
            vehicle.roadside.delay.note(start * DT, intentions[vehicle][1], slot.finish)
        self._review_the_held(start)

    def slot(self, roadside: RoadsideVehicle) -> Slot:
        return self._timetable.slots[self._order[roadside]]

    def wants_nothing_new_of(self, vehicle: OrderVehicle) -> bool:
        """Whether it needs no pace, and its last answer is still its part in the far game."""
        slot = self._timetable.slots[vehicle]
        return slot.pace is None and (self._is_carried_over or self._pricing.is_as_answered(vehicle))

    def tolls(self, roadside: RoadsideVehicle) -> Tolls | None:
        return None if self.slot(roadside).is_held else self._pricing.tolls(self._order[roadside])

    def learn_cruise(self, roadside: RoadsideVehicle, wish: Wish) -> None:
        """From a trajectory that the near game has put no price on."""
        if roadside.forecaster.has_outlook:
            return
        curve, steps, foreseen = self.slot(roadside).curve, len(wish.controls), 0.0
        if wish.request.start == wish.request.cycle + 1 and curve[steps + 1] < math.inf:
            foreseen = (curve[steps + 1] - curve[steps - 1]) / (2 * DT)
        roadside.forecaster.learn_cruise(wish, foreseen)

    def priced_conflicts(self) -> tuple[PricedConflict, ...]:
        prices = self._pricing.prices().items()
        return tuple(PricedConflict(c.leader.roadside.id, c.follower.roadside.id, round(p, 3)) for c, p in prices)

    def concessions(self) -> tuple[Concession, ...]:
        given = (
            (v.roadside, round(v.roadside.delay.seconds, 2), round(self._pricing.cost(v), 3)) for v in self._order.line
        )
        return tuple(Concession(roadside.id, seconds, cost) for roadside, seconds, cost in given if seconds or cost)

    def hindrance(self, roadside: RoadsideVehicle) -> str | None:
        """The obstacle or vehicle that this one waits for."""
        if not self._order.includes(roadside):
            return None
        vehicle = self._order[roadside]
        limits = {c.leader.roadside.id: limit_at(c.limit, c.leader.station) for c in vehicle.behind}
        nearest = min(limits, key=limits.__getitem__, default=None)
        if nearest and limits[nearest] < vehicle.easy_stop + _TIGHT * vehicle.scale:
            return nearest
        prices = {c.leader.roadside.id: price for c, price in self._pricing.prices_of_following(vehicle).items()}
        slot = self._timetable.slots.get(vehicle)
        return (slot and slot.waits_for) or max(prices, key=prices.__getitem__, default=nearest)

    def _still_holds(self, start: int) -> bool:
        """Tolls belong to places, so they keep for a moment. A pace belongs to its steps, and does not."""
        line, slots = self._order.line, self._timetable.slots
        if len(line) <= FEW or start >= self._made_for + _KEEPS_FOR:
            return False
        return all(v in slots and slots[v].pace is None and v.has_a_clear_road for v in line)

    def _pass_those_that_must_stop(self) -> None:
        """A vehicle that is told to stop loses its turn, and so does everybody who cannot pass it.

        They go back in one move, since for a vehicle that waits for two of them no single swap gains anything.
        """
        line, stopped = self._order.line, set[OrderVehicle]()
        for vehicle in line:
            is_told = any(restriction.stop_before < math.inf for restriction in vehicle.restrictions)
            if is_told or any(c.leader in stopped and not c.can_swap() for c in vehicle.behind):
                stopped.add(vehicle)
        swaps = [c for vehicle in line if vehicle not in stopped for c in vehicle.behind if c.leader in stopped]
        if swaps and all(conflict.can_swap() for conflict in swaps):
            self._order.make(Move(swaps, sorted(line, key=stopped.__contains__)))

    def _is_fair(self, move: Move) -> bool:
        """So that nobody starves."""
        return all(c.leader.roadside.delay.seconds - c.follower.roadside.delay.seconds < PATIENCE for c in move.swaps)

    def _review_the_held(self, start: int) -> None:
        """Try a few swaps of the conflicts that the far game cannot price."""
        line = self._order.line
        if not self._doubts and start % _REVIEW_PERIOD == 0:
            self._doubts.extend(conflict for vehicle in line for conflict in self._holding_up(vehicle))
        tries = 1 + len(line) // _VEHICLES_FOR_A_TRY
        while self._doubts and tries:
            conflict = self._doubts.popleft()
            leader, follower = conflict.leader, conflict.follower
            if conflict in follower.behind and conflict.can_swap():
                tries -= 1
                if self._try_swapping(conflict):
                    self._doubts.extendleft(self._holding_up(leader) + self._holding_up(follower))

    def _holding_up(self, vehicle: OrderVehicle) -> list[Conflict]:
        slots = self._timetable.slots

        def is_tight(conflict: Conflict) -> bool:
            slack = least_slack(conflict.limit, slots[conflict.leader].curve, slots[vehicle].curve, conflict.headway)
            # One that waits before a box is far from the conflict that keeps it there.
            return slack < (_TIGHT * vehicle.scale if slots[vehicle].barrier == math.inf else math.inf)

        return [c for c in vehicle.behind if is_tight(c) and c.can_swap()] if slots[vehicle].is_held else []

    def _try_swapping(self, conflict: Conflict) -> bool:
        options = [(*self._gain_of(move), move) for move in moves_for(conflict, self._order.line)]
        if not options:
            return False
        gain, slots, move = max(options, key=lambda option: option[0])
        if gain < _WORTH_A_CHANGE or not self._order.make(move):
            return False
        self._timetable.slots.update(slots)
        return True

    def _gain_of(self, move: Move) -> tuple[float, dict[OrderVehicle, Slot]]:
        """What a move would save, and the slots that it would change."""
        present, changed = self._timetable.slots, dict[OrderVehicle, Slot]()
        with move.tried():
            affected = {vehicle for conflict in move.swaps for vehicle in (conflict.leader, conflict.follower)}
            against_the_list = [c.leader for c in move.swaps if move.line.index(c.leader) > move.line.index(c.follower)]
            for vehicle in against_the_list + move.line:
                if vehicle in affected:
                    changed[vehicle] = self._timetable.plan(vehicle, changed)
                    if changed[vehicle].curve.tobytes() != present[vehicle].curve.tobytes():
                        affected.update(conflict.follower for conflict in vehicle.ahead_of)
        return sum(_badness(v, present[v]) - _badness(v, slot) for v, slot in changed.items()), changed


def _forecast(vehicle: OrderVehicle, start: int) -> Forecast:
    roadside = vehicle.roadside
    if told := roadside.forecaster.told_for(start):
        return told
    speed = max(float(roadside.expected.state_at(start)[SPEED]), 0.0)
    return roadside.forecaster.assumed(roadside.lane, start, vehicle.station, speed)


def _badness(vehicle: OrderVehicle, slot: Slot) -> float:
    """Delay, which counts for more the longer it has lasted so that nobody starves, and any overshoot."""
    if vehicle.is_silent:
        return 0.0
    delay = max(vehicle.roadside.delay.if_finishing_in(slot.finish), -_LONG_DELAY / 3)
    return delay + delay**2 / _LONG_DELAY + _OVERSHOOT * slot.overshoot / vehicle.scale
