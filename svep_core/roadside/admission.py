"""Who comes onto the road, and when."""

import math
from collections.abc import Iterable

from svep_core.roadside.member import Member
from svep_core.roadside.order import PassingOrder
from svep_core.roadside.picture import Picture

_SAME_ENTRY = 2.0  # m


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
        if step < member.join.step or is_queueing or member.is_silent(now):
            continue
        member.reserve_entry(step)
        if not picture.conflicts(member, member.expected) and order.add(member, only_if_easy=True):
            picture.add(member, member.expected)
        else:
            member.offered = None
            refused.append(member)
