"""Parts of the protocol taken out, one at a time. A check that did not notice would prove nothing."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.protocol.search import Bound, Search, Verdict
from svep_core.model.plan import Plan
from svep_core.safety import snapshot
from svep_core.safety.vehicles.holding import Holding
from svep_core.safety.vehicles.ledger import Ledger
from svep_core.safety.verify import Verifier

_take_snapshot, _may_take = snapshot.take_snapshot, Holding.may_take


class Flaw(NamedTuple):
    """A change to the real code, and the start and the slow links with which it shows within two cycles."""

    start: str
    change: Callable[[], AbstractContextManager[Any]] = nullcontext
    synced: bool = True
    slow: tuple[str, ...] = ()
    fenced: bool = True

    def search(self) -> Verdict:
        with self.change():
            return Search(self.start, Bound(cycles=2, slow=self.slow), self.synced, self.fenced).run()


def _snapshot_of_newest_plans(ledger: Ledger, _: object) -> bytes:
    newest = {name: replace(held, acknowledged=held.likeliest, offered=None) for name, held in ledger.vehicles.items()}
    return _take_snapshot(Ledger(newest), {})


def _take_at_any_time(rule: Holding, cycle: int, start: int, step: int) -> bool:
    return _may_take(rule, cycle, start, start - 1)


def _take_despite_a_later_answer(rule: Holding, cycle: int, start: int, step: int) -> bool:
    return _may_take(rule.after_answering(cycle, 1), cycle, start, step)


def _commit_unseen(verifier: Verifier, plan: Plan) -> None:
    verifier.ledger.offer(verifier._owners[plan], plan, verifier.occupied.first)


FLAWS = {
    "the snapshot keeps only the newest plan": Flaw(
        "one stands in the crossing", lambda: patch.object(snapshot, "take_snapshot", _snapshot_of_newest_plans)
    ),
    "a commit leaves before the snapshot is on disk": Flaw("both stand before it", synced=False),
    "a node that was deposed can still write": Flaw("both stand before it", fenced=False),
    "a late commit is taken": Flaw(
        "both stand before it", lambda: patch.object(Holding, "may_take", _take_at_any_time)
    ),
    "an answer is no promise": Flaw(
        "both stand before it", lambda: patch.object(Holding, "may_take", _take_despite_a_later_answer), slow=("east",)
    ),
    "a new plan is not added to the picture": Flaw(
        "both stand before it", lambda: patch.object(Verifier, "_offer", _commit_unseen)
    ),
}
