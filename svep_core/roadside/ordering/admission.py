"""Who comes onto the road, and when."""

import math
from collections.abc import Iterable

from svep_core.roadside.member import Member
from svep_core.roadside.ordering.order import PassingOrder
from svep_core.roadside.picture import Picture

_SAME_ENTRY = 2.0  # m
_PATIENCE = 20  # cycles


def admit(outside: Iterable[Member], order: PassingOrder, picture: Picture, cycle: int, now: float) -> None:
    """Those on the road already are taken as they are. The others enter when that is safe and easy for everybody.

    Of those that wait at one place, the one that came first enters first.
    """
    refused: list[Member] = []
    for member in sorted(outside, key=lambda member: (member.acknowledged is None, member.since)):
        if member.acknowledged:
            picture.allow_for_squeeze(member)
            order.add(member, only_if_easy=False)
            continue
        step = cycle + member.lead(now)
        is_queueing = any(math.dist(member.join.state[:2], first.join.state[:2]) < _SAME_ENTRY for first in refused)
        if step < member.join.step or cycle < member.retry_at or is_queueing or member.is_silent(now):
            continue
        member.reserve_entry(step)
        in_the_way = [claim.member for claim in picture.conflicts(member, member.expected)]
        # Vehicles that could follow it in comfort may have been promised its place. If it has waited long enough
        # it takes its turn in the order all the same, and they draw back until its plan can be committed.
        may_ask_for_room = cycle > member.since + _PATIENCE and all(
            other and not other.is_silent(now) for other in in_the_way
        )
        if (not in_the_way or may_ask_for_room) and order.add(member, only_if_easy=True):
            picture.add(member, member.expected)
        else:
            member.offered = None
            refused.append(member)
