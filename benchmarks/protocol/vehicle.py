"""A vehicle that follows the real rule, and does nothing else."""

from typing import NamedTuple

from benchmarks.protocol.messages import Answer, Commit, Join, Report, Round, ToRsu, ToVehicle
from benchmarks.protocol.road import Motion, departure, taking_over
from svep_core.safety.vehicles.holding import Holding


class Vehicle(NamedTuple):
    """`entry` is the place and speed that it starts with. It has no `motion` while it waits off the road."""

    name: str
    entry: tuple[float, float]
    motion: Motion | None
    rule: Holding = Holding()
    fault: str | None = None

    def join(self) -> Join:
        return Join(self.name, self.rule.cycle, self.motion)

    def report(self, step: int) -> Report:
        return Report(self.name, self.rule.cycle, step, *(self.motion.at(step) if self.motion else self.entry))

    def receive(self, message: ToVehicle, step: int) -> tuple["Vehicle", tuple[ToRsu, ...]]:
        """Itself afterwards, and what it sends. It could connect again at any time, so each new plan brings a join."""
        rule, cycle = self.rule, message.cycle
        if isinstance(message, Round) and rule.may_answer(cycle, 1):
            return self._replace(rule=rule.after_answering(cycle, 1)), (Answer(self.name, rule.cycle, cycle),)
        if isinstance(message, Commit) and rule.may_take(cycle, message.plan.start, step):
            motion = taking_over(self.motion, message.plan, self.entry, step)
            after = self._replace(motion=motion, rule=rule.after_taking(cycle), fault=departure(motion, message.plan))
            return after, (after.join(),)
        return self, ()
