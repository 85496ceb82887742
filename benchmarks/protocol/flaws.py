"""Parts of the protocol taken out, one at a time. A check that did not notice would prove nothing."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.protocol import stories
from benchmarks.protocol.search import Search, Verdict
from benchmarks.protocol.stories import ONE_CYCLE, Story
from svep_core.model.plan import Plan
from svep_core.protocol import zone
from svep_core.safety.snapshot import take_snapshot
from svep_core.safety.vehicles import ledger
from svep_core.safety.vehicles.holding import Holding
from svep_core.safety.vehicles.ledger import Ledger, LedgerVehicle
from svep_core.safety.vehicles.membership import Claim, Membership
from svep_core.safety.verify import Verifier

_may_take, _call_the_roll = Holding.may_take, zone.Zone._call_the_roll


class Flaw(NamedTuple):
    """A short story in which it shows, and the `change` to the real code: an owner, a name, and what replaces that."""

    story: Story
    change: tuple[object, str, Callable[..., object]] | None = None
    synced: bool = True
    fenced: bool = True

    def search(self) -> Verdict:
        changed: AbstractContextManager[Any] = patch.object(*self.change) if self.change else nullcontext()
        with changed:
            return Search(self.story, self.synced, self.fenced).run()


def _snapshot_of_newest_plans(whole: Ledger, _: object) -> bytes:
    newest = {name: replace(held, acknowledged=held.likeliest, offered=None) for name, held in whole.vehicles.items()}
    return take_snapshot(Ledger(newest), {})


def _take_at_any_time(rule: Holding, cycle: int, start: int, step: int) -> bool:
    return _may_take(rule, cycle, start, start - 1)


def _take_despite_a_later_answer(rule: Holding, cycle: int, start: int, step: int) -> bool:
    return _may_take(rule.after_answering(cycle, 1), cycle, start, step)


def _commit_unseen(verifier: Verifier, plan: Plan) -> None:
    verifier.committed[name := verifier._owners[plan]] = plan
    verifier.ledger.offer(name, plan, verifier.occupied.first)


def _is_of_the_same_trip(membership: Membership, name: str, claim: Claim) -> bool:
    known = membership._ledger
    return name in known.vehicles and name not in known.absent and known[name].trip == claim.declared.trip


def _dismissing_by(plan_of: Callable[[LedgerVehicle], Plan | None]) -> tuple[object, str, Callable[..., object]]:
    """A zone that takes a vehicle to have arrived when this one plan has."""

    def call_the_roll(self: zone.Zone, cycle: int) -> None:
        for name, vehicle in list(self._ledger.vehicles.items()):
            if (plan := plan_of(vehicle)) and plan.exits and plan.end <= cycle:
                self._dismiss(name, "arrived")
        _call_the_roll(self, cycle)

    return zone.Zone, "_call_the_roll", call_the_roll


_SHORT_SECOND_JOIN = replace(stories.SECOND_JOIN, steps=ONE_CYCLE)

FLAWS = {
    "the snapshot keeps only the newest plan": Flaw(
        replace(stories.STANDS_IN_IT, steps=ONE_CYCLE, crashes=True, restarts_at_once=True),
        (zone, "take_snapshot", _snapshot_of_newest_plans),
    ),
    "a commit leaves before the snapshot is on disk": Flaw(stories.OPENED_TWICE, synced=False),
    "a node that was deposed can still write": Flaw(replace(stories.OPENED_TWICE, crashes=False), fenced=False),
    "a late commit is taken": Flaw(stories.BOTH_BEFORE_IT, (Holding, "may_take", _take_at_any_time)),
    "an answer is no promise": Flaw(stories.FAR_AHEAD, (Holding, "may_take", _take_despite_a_later_answer)),
    "a new plan is not added to the picture": Flaw(stories.BOTH_BEFORE_IT, (Verifier, "_offer", _commit_unseen)),
    "a late leave ends the next trip": Flaw(stories.LATE_LEAVE, (Membership, "objection_to_leave", lambda *_: None)),
    "a second join is ignored": Flaw(_SHORT_SECOND_JOIN, (Membership, "is_repeat", _is_of_the_same_trip)),
    "a car that was put elsewhere takes an earlier commit": Flaw(
        _SHORT_SECOND_JOIN, (Holding, "after_being_placed", lambda rule: Holding(rule.answered))
    ),
    "a position that jumps is believed": Flaw(stories.FALSE_REPORT, (ledger, "reason_to_doubt", lambda *_: None)),
    "a false report counts as arrival": Flaw(
        stories.FALSE_REPORT, _dismissing_by(lambda vehicle: vehicle.doubt.place if vehicle.doubt else None)
    ),
    "a commit that may be lost counts as arrival": Flaw(
        stories.ARRIVAL, _dismissing_by(lambda vehicle: vehicle.offered)
    ),
}
