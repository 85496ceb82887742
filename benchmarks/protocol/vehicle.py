"""A vehicle that takes commits by the real rule, and does what its story allows."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.protocol.messages import Answer, Commit, Join, Leave, Report, Round, ToRsu, ToVehicle, Welcome
from benchmarks.protocol.road import Motion, departure, taking_over
from benchmarks.protocol.stories import ENTERING, IN_THE_CROSSING, Deed, Entry, Story
from svep_core.safety.vehicles.holding import Holding

_ARRIVING = 6.0, 4.0  # m and m/s; at the end of the route

Change = tuple["Vehicle", tuple[ToRsu, ...]]  # itself afterwards, and what it sends


class Vehicle(NamedTuple):
    """It has no `motion` while it is off the road. `done` counts its story's deeds."""

    name: str
    story: Story
    entry: Entry
    motion: Motion | None
    rule: Holding = Holding()
    trip: int = 0
    done: int = 0
    is_welcome: bool = True
    fault: str | None = None

    @classmethod
    def at_first(cls, name: str, story: Story) -> "Vehicle":
        place, speed = story.entry
        return cls(name, story, story.entry, None if speed else Motion(story.begins, place, 0.0, (), exits=False))

    @property
    def next_deed(self) -> Deed | None:
        return self.story.deeds[self.done] if self.done < len(self.story.deeds) else None

    def join(self) -> Join:
        return Join(self.name, self.trip, self.rule.cycle, self.motion, self.entry)

    def reports(self, step: int) -> Iterator[Report]:
        place, speed = self.motion.at(step) if self.motion else self.entry
        if self.story.reports and self.is_welcome:
            yield Report(self.name, self.trip, self.rule.cycle, step, place, speed)
        if step in self.story.jumps:
            yield Report(self.name, self.trip, self.rule.cycle, step, *_ARRIVING)

    def receive(self, message: ToVehicle, step: int) -> Iterator[Change]:
        """Each thing that it may do. It could connect again at any time, so each new plan brings a join."""
        if message.trip != self.trip:
            return
        if isinstance(message, Welcome):
            yield self._replace(is_welcome=True), ()
            return
        rule, cycle = self.rule, message.cycle
        if isinstance(message, Round) and self.is_welcome and rule.may_answer(cycle, 1):
            for goes in (True, False) if self.story.may_stop else (True,):
                answer = Answer(self.name, self.trip, rule.cycle, cycle, goes)
                yield self._replace(rule=rule.after_answering(cycle, 1)), (answer,)
        if isinstance(message, Commit) and rule.may_take(cycle, message.plan.start, step):
            motion = taking_over(self.motion, message.plan, self.entry, step)
            after = self._replace(motion=motion, rule=rule.after_taking(cycle), fault=departure(motion, message.plan))
            yield after, (after.join(),)

    def act(self, step: int) -> Change | None:
        """Its next deed, if it can do that now."""
        after = self._replace(done=self.done + 1)
        match self.next_deed:
            case "leave":
                leave = Leave(self.name, self.trip, self.story.numbers_its_leave)
                return after._replace(motion=None, rule=Holding(), is_welcome=False), (leave,)
            case "second trip":
                after = after._replace(trip=self.trip + 1, entry=ENTERING)
                return after, (after.join(),)
            case "second join" if self.motion is None:
                standing = Motion(step, *IN_THE_CROSSING, (), exits=False)
                after = after._replace(motion=standing, rule=self.rule.after_being_placed())
                return after, (after.join(),)
        return None
