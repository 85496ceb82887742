"""The record of a cycle that has closed."""

from collections.abc import Callable, Iterable, Mapping

from svep_core.model.bicycle import DT
from svep_core.protocol.records import Cycle, Pair, PricedConflict
from svep_core.roadside.cycle import Coordinator
from svep_core.roadside.game.rounds import Rounds
from svep_core.roadside.game.state import Prices


def account_of(rounds: Rounds, prices: Prices, coordinator: Coordinator, spent: Callable[[], float]) -> Cycle:
    """`spent` gives the seconds for which the RSU has worked on the cycle, which include the work here."""
    schedule, on_road = coordinator.schedule, coordinator.order.leaders_first
    conflicts = schedule.priced_conflicts
    pairs = _pairs_of({names: float(values.max()) for names, values in prices.items()}, conflicts)
    concessions, rsu_ms = schedule.concessions, 1e3 * spent()
    return Cycle(
        t=round((rounds.cycle + 1) * DT, 1),
        rounds=rounds.count,
        converged=rounds.converged and schedule.is_solved,
        active_pairs=sum(pair.multiplier > 0 for pair in pairs),
        critical_ms=rsu_ms + rounds.slowest_ms,
        rsu_ms=rsu_ms,
        vehicle_ms=rounds.vehicle_ms,
        vehicles=len(on_road),
        timed_out=rounds.timed_out,
        fallbacks=tuple(vehicle.id for vehicle in on_road if vehicle.on_fallback),
        pairs=pairs,
        conflicts=conflicts,
        concessions=concessions,
        resting=rounds.resting,
    )


def _pairs_of(multipliers: Mapping[tuple[str, str], float], conflicts: Iterable[PricedConflict]) -> tuple[Pair, ...]:
    """The edges of both games. A pair with no multiplier in the near game has its price in the far one."""
    merged = dict(multipliers)
    for conflict in conflicts:
        names = conflict.leader, conflict.follower
        names = names[::-1] if names[::-1] in merged else names
        merged[names] = merged.get(names) or conflict.price
    return tuple(Pair(*names, multiplier) for names, multiplier in merged.items())
