"""The ways to change who goes first, so that the order stays free of circles."""

import numpy as np

from svep_core.model.compiled import Flags, Ints
from svep_core.roadside.schedule.order import Move, PassingOrder

_FAR = 30.0  # m at full scale beyond where a leader could stop


def reached(order: PassingOrder, first: int | Flags, sources: Ints, targets: Ints) -> Flags:
    """By row: the `first` vehicles, and all that a chain of steps from `sources[n]` to `targets[n]` leads to."""
    flags = np.zeros(len(order.fleet.table), bool)
    flags[first] = True
    while len(new := targets[flags[sources] > flags[targets]]):
        flags[new] = True
    return flags


def moves_for(order: PassingOrder, conflict: int) -> list[Move]:
    """The follower moves forward in the list or the leader back, each with those that cannot be passed on the way."""
    in_force, ranks = order.in_force, order.ranks(order.line)
    leader, follower = in_force["leader"][conflict], in_force["follower"][conflict]
    first, last = ranks[leader], ranks[follower]
    is_between = (first <= ranks) & (ranks <= last)
    among = (is_between[in_force["leader"]] & is_between[in_force["follower"]]).nonzero()[0]
    leaders, followers, can_swap = (in_force[name][among] for name in ("leader", "follower", "can_swap"))
    is_other = among != conflict
    is_fixed = is_other & ~can_swap

    moves: dict[bytes, Move] = {}
    for comes_first in (
        reached(order, follower, followers[is_other], leaders[is_other]),  # and no other conflict changes
        reached(order, follower, followers[is_fixed], leaders[is_fixed]),
        ~reached(order, leader, leaders[is_fixed], followers[is_fixed]),
    ):
        is_swapped = comes_first[followers] > comes_first[leaders]
        if conflict in among[is_swapped] and can_swap[is_swapped].all():
            line, stretch = order.line.copy(), order.line[first : last + 1]
            line[first : last + 1] = _in_front(stretch, comes_first)
            moves.setdefault(is_swapped.tobytes(), Move(among[is_swapped], line))
    if moves:
        return list(moves.values())
    # A vehicle may cross the path of its own leader, against the list, long before that one comes round to it.
    ahead = order.fleet.table[leader]
    is_far = in_force["way_to_go"][conflict] > ahead["easy_stop"] - ahead["station"] + _FAR * ahead["scale"]
    return (
        [Move(np.array([conflict]), order.line)] if in_force["can_swap"][conflict] and (is_far or first > last) else []
    )


def move_to_the_back(order: PassingOrder, chosen: Flags) -> Move | None:
    """The `chosen` vehicles lose their turn, and so does everybody who cannot pass them. None if nothing changes."""
    leaders, followers, is_fixed = order.in_force["leader"], order.in_force["follower"], ~order.in_force["can_swap"]
    goes_back = reached(order, chosen, leaders[is_fixed], followers[is_fixed])
    swaps = (goes_back[leaders] > goes_back[followers]).nonzero()[0]
    return Move(swaps, _in_front(order.line, ~goes_back)) if len(swaps) else None


def move_towards(order: PassingOrder, wanted: list[int], stalled: Flags) -> Move:
    """To the list that is nearest to the `wanted` one. Each vehicle takes those that it cannot pass along with it.

    The `stalled` vehicles, and all who cannot pass them, go to the back whatever is wanted, or they would hold up
    everybody else.
    """
    leaders, followers, can_swap = (order.in_force[name] for name in ("leader", "follower", "can_swap"))
    is_ranked = ~order.is_long_before()
    is_fixed = is_ranked & ~can_swap
    is_back = reached(order, stalled, leaders[is_fixed], followers[is_fixed])
    must_follow: dict[int, list[int]] = {row: [] for row in wanted}
    for leader, follower in zip(leaders[is_fixed].tolist(), followers[is_fixed].tolist(), strict=True):
        must_follow[follower].append(leader)

    line = np.array(_each_after_its_leaders(_in_front(np.array(wanted, np.int64), ~is_back), must_follow), np.int64)
    ranks = order.ranks(line)
    return Move((is_ranked & can_swap & (ranks[leaders] > ranks[followers])).nonzero()[0], line)


def _each_after_its_leaders(wanted: Ints, must_follow: dict[int, list[int]]) -> list[int]:
    """Depth first. A ring is cut where the search comes back to a vehicle."""
    line, seen = [], set()
    stack = [(row, False) for row in reversed(wanted.tolist())]
    place = {row: n for n, row in enumerate(wanted.tolist())}
    while stack:
        row, has_its_leaders = stack.pop()
        if has_its_leaders:
            line.append(row)
        elif row not in seen:
            seen.add(row)
            stack.append((row, True))
            stack += [(leader, False) for leader in sorted(must_follow[row], key=place.__getitem__, reverse=True)]
    return line


def _in_front(line: Ints, comes_first: Flags) -> Ints:
    return np.concatenate((line[comes_first[line]], line[~comes_first[line]]))
