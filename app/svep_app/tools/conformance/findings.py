"""What is checked, and how it went."""

from dataclasses import dataclass
from typing import Literal

Check = Literal[
    "messages", "join", "clock", "reports", "answers", "controls", "lane", "sensitivity", "tolls", "commit", "holding",
    "late commit", "stale commit", "repeated commit", "stale round", "reconnect", "tracking", "leave",
]  # fmt: skip
Verdict = Literal["passed", "advice", "failed", "not tried"]

EXPECTED: dict[Check, str] = {
    "messages": "every frame is a valid message",
    "join": "pings, and then joins with a vehicle that fits its route",
    "clock": "counts steps by the zone's time",
    "reports": "reports while it waits and while it drives",
    "answers": "answers rounds promptly, whatever new fields they have",
    "controls": "proposes the right number of controls, within its limits",
    "lane": "proposes to stay in its lane",
    "sensitivity": "gives none, or a valid one",
    "tolls": "gives no outlook, or one that moves with a toll as it says",
    "commit": "takes a commit that comes in time",
    "holding": "claims to hold only what it was sent",
    "late commit": "ignores a commit whose start has passed",
    "stale commit": "ignores a commit once it has answered a later cycle",
    "repeated commit": "does not go back to an earlier commit",
    "stale round": "does not answer a round of an earlier cycle",
    "reconnect": "comes back with the same trip and the plan that it holds",
    "tracking": "follows its plan, and stops when it hears nothing",
    "leave": "leaves at the end of its route, and not before",
}

_GRAVITY: dict[Verdict, int] = {"not tried": 0, "passed": 1, "advice": 2, "failed": 3}


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    detail: str


class Findings:
    """Each check keeps the first of its gravest findings."""

    def __init__(self) -> None:
        self.by_check = {check: Finding("not tried", expected) for check, expected in EXPECTED.items()}

    @property
    def has_passed(self) -> bool:
        return all(finding.verdict in ("passed", "advice") for finding in self.by_check.values())

    def note(self, check: Check, verdict: Verdict = "passed", detail: str = "") -> None:
        if _GRAVITY[verdict] > _GRAVITY[self.by_check[check].verdict]:
            self.by_check[check] = Finding(verdict, detail or EXPECTED[check])

    def table(self) -> str:
        return "\n".join(
            f"{found.verdict.upper() if found.verdict == 'failed' else found.verdict:<10} {check:<16} {found.detail}"
            for check, found in self.by_check.items()
        )


class CannotGoOn(Exception):
    """A fault after which no further trial would mean anything."""

    def __init__(self, check: Check, detail: str) -> None:
        super().__init__(detail)
        self.check = check
