"""One region in which two vehicles' paths get in each other's way, and who goes first there."""

from typing import TYPE_CHECKING

from svep_core.model.pace import easy_braking
from svep_core.roadside.ordering.overlap import Region, limit_at
from svep_core.roadside.tolls.far_game import Precedence
from svep_core.roadside.tolls.gates import gates_of

if TYPE_CHECKING:
    from svep_core.roadside.ordering.vehicle import OrderVehicle

FOLLOWING_HEADWAY = 4.0  # steps that the timetable keeps in one lane; at a crossing it leaves that to the games
WAITING_DISTANCE = 1.0  # m at full scale

_CRAMMED_DISTANCE = 0.05  # m at full scale; the limit has a margin of its own
_ENTRY_HEADWAY = 0.3  # s; what the far game keeps in one lane
_INTRUSION = 10.0  # how much worse it is to be past a limit than to be unable to stop before it


class Conflict:
    """The `follower` keeps behind `limit`. `reverse` is the limit that the leader would have if they were swapped.

    In a `shared` region the two run the same way for a while. `reviewed` is the step at which a swap was last tried.
    One that `is_crammed` is part of a ring so full that it could not turn with the usual gaps.
    """

    def __init__(self, leader: "OrderVehicle", follower: "OrderVehicle", region: Region) -> None:
        self.leader, self.follower, self.shared = leader, follower, region.shared
        self.limit, self.reverse = region.limits
        self.reviewed: int | None = None
        self.is_crammed = False
        self._precedences: dict[OrderVehicle, Precedence[OrderVehicle]] = {}

    @property
    def headway(self) -> float:
        return FOLLOWING_HEADWAY if self.shared and not self.is_crammed else 0.0

    @property
    def waiting_distance(self) -> float:
        """How far short of its limit the follower waits, in metres at full scale."""
        return _CRAMMED_DISTANCE if self.is_crammed else WAITING_DISTANCE

    @property
    def precedence(self) -> Precedence["OrderVehicle"]:
        """The conflict as the far game has it, in its present order."""
        if self.leader not in self._precedences:
            gates = gates_of(self.limit, self.shared, self.follower.scale)
            self._precedences[self.leader] = Precedence(self.leader, self.follower, gates)
        return self._precedences[self.leader]

    def attach(self) -> None:
        self.leader.ahead_of.append(self)
        self.follower.behind.append(self)

    def detach(self) -> None:
        self.leader.ahead_of.remove(self)
        self.follower.behind.remove(self)

    def swap(self) -> None:
        self.detach()
        self.leader, self.follower, self.limit, self.reverse = self.follower, self.leader, self.reverse, self.limit
        self.attach()

    def is_over(self) -> bool:
        return self.leader.sure_station >= self.limit.ends or self.follower.sure_station >= self.reverse.ends

    def intrusion(self) -> float:
        """How far the follower is past its limit, whichever plan it holds."""
        return self.follower.sure_station - limit_at(self.limit, self.leader.station)

    def trouble(self, swapped: bool = False) -> float:
        """Zero if the follower is behind its limit and can stay there in comfort, whatever the leader does."""
        leader, follower = (self.follower, self.leader) if swapped else (self.leader, self.follower)
        limit = self.reverse if swapped else self.limit
        intrusion = max(follower.station - limit_at(limit, leader.station), 0.0)
        overrun = max(follower.easy_stop - limit_at(limit, leader.hard_stop), 0.0)
        return _INTRUSION * intrusion + overrun

    def can_fall_in(self) -> bool:
        """Whether a follower that comes into its leader's lane can settle behind it in comfort.

        That takes less room than to have no `trouble`, since the leader drives on as far as its plans go.
        """
        leader, follower, car = self.leader, self.follower, self.follower.roadside.car
        if not self.shared or self.way_to_go() > 0:
            return False
        gap = follower.speed * (_ENTRY_HEADWAY + car.drive_time) + WAITING_DISTANCE * follower.scale
        closing = max(follower.speed - leader.speed, 0.0) ** 2 / (2 * easy_braking(car))
        can_slow_to_its_speed = follower.station + closing + gap <= limit_at(self.limit, leader.station)
        leaders_reach = min(plan.reach for plan in leader.roadside.plans)
        return can_slow_to_its_speed and follower.easy_stop + gap <= limit_at(self.limit, leaders_reach)

    def can_swap(self) -> bool:
        """Only if nothing that the leader might be following takes it into the region: a new plan may be lost."""
        return self.leader.furthest <= limit_at(self.reverse, self.follower.hard_stop) and self.trouble(True) == 0

    def way_to_go(self) -> float:
        """How far the leader is from the region."""
        return self.limit.begins - self.leader.station
