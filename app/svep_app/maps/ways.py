"""Which lanes lead from one place to another."""

import heapq
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from svep_app.maps.graph import Strip

CHANGE_LENGTH = 40.0  # m of road in which a lane change is easy
# Costs are in metres of detour.
_CHANGE_COST = 15.0
_CRAMPED_COST = 200.0
_U_TURN_COST = 2000.0

Strips = Mapping[str, Strip]
_Node = tuple[str, int, bool]  # a lane, how many stages are behind, and whether the first leg is


@dataclass(frozen=True)
class Way:
    """Legs of lanes that lie side by side: a vehicle enters each leg on its first lane and leaves on its last.

    `start` is a station on the very first lane and `end` one on the very last.
    """

    legs: tuple[tuple[str, ...], ...]
    start: float
    end: float

    @property
    def changes(self) -> int:
        """How often it changes lane."""
        return sum(len(leg) - 1 for leg in self.legs)


def is_u_turn(strip: Strip) -> bool:
    return strip.lane.u_turn or (abs(strip.turn) > 2.6 and strip.length < 16)


def find_way(
    strips: Strips,
    starts: Mapping[str, float],
    goals: Mapping[str, float],
    stages: Sequence[Collection[str]] = (),
    direct: bool = False,
    leave_by: Mapping[int, str] | None = None,
) -> Way | None:
    """The cheapest way from a station on one of `starts` to a station on one of `goals`.

    It touches a lane of each stage in turn. If `direct`, only junctions lie between the stages.
    `leave_by` has, for some stages, the lane that it must be on at their end.
    """

    def passed(lane: str, count: int) -> int:
        return count + (count < len(stages) and lane in stages[count])

    order = itertools.count()
    heap: list[tuple[float, int, _Node, _Node | None, bool, float]] = [
        (0.0, next(order), (lane, passed(lane, 0), False), None, False, station) for lane, station in starts.items()
    ]
    reached: dict[_Node, tuple[_Node | None, bool]] = {}
    while heap:
        cost, _, node, parent, sideways, station = heapq.heappop(heap)
        if node in reached:
            continue
        reached[node] = parent, sideways
        lane, count, moved = node
        if count == len(stages) and lane in goals and (moved or goals[lane] >= station):
            legs = _legs(reached, node)
            return Way(legs, starts[legs[0][0]], goals[lane])
        must_change = not strips[lane].lane.junction and (leave_by or {}).get(count - 1, lane) != lane
        for other, price, across, at in _moves(strips, lane, station):
            if must_change and not across:
                continue
            after = count if across else passed(other, count)
            if not direct or across or after > count or strips[other].lane.junction:
                heapq.heappush(heap, (cost + price, next(order), (other, after, moved or not across), node, across, at))
    return None


def reachable(strips: Strips, starts: Collection[str]) -> set[str]:
    found, pending = set(starts), list(starts)
    while pending:
        lane = strips[pending.pop()].lane
        new = {*lane.successors, *lane.neighbours} - found
        found |= new
        pending += new
    return found


def straight_on(strips: Strips, lane: str, start: float, distance: float) -> Way:
    """Keep to the lane, by the straightest branch, for a distance or until the road ends."""
    chain, end = [lane], start + distance
    while end > (strip := strips[chain[-1]]).length:
        onward = [name for name in strip.lane.successors if name not in chain]
        if not onward:
            end = strip.length
            break
        chain.append(min(onward, key=lambda name: abs(strips[name].turn)))
        end -= strip.length
    return Way(tuple((name,) for name in chain), start, end)


def _moves(strips: Strips, lane: str, station: float) -> Iterator[tuple[str, float, bool, float]]:
    strip = strips[lane]
    left = strip.length - station
    for name in strip.lane.successors:
        yield name, left + _U_TURN_COST * is_u_turn(strips[name]), False, 0.0
    for name in strip.lane.neighbours:
        price = _CHANGE_COST + _CRAMPED_COST * math.exp(-2 * left / CHANGE_LENGTH)
        yield name, price, True, station * strips[name].length / max(strip.length, 1e-9)


def _legs(reached: Mapping[_Node, tuple[_Node | None, bool]], last: _Node) -> tuple[tuple[str, ...], ...]:
    legs: list[list[str]] = [[]]
    node: _Node | None = last
    while node:
        legs[-1].append(node[0])
        node, sideways = reached[node]
        if node and not sideways:
            legs.append([])
    return tuple(tuple(leg[::-1]) for leg in legs[::-1])
