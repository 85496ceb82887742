import math
from types import SimpleNamespace

import pytest

from svep_core.emergency.escape import escape
from svep_core.safety.obstacles import Obstacles
from svep_core.safety.occupancy import NEVER, Occupancy
from svep_core.safety.verify import Verifier
from tests.core.safety.street import answer, cruise, declared, held_for, ledger_of, obstacle, state

NOW = 100


def test_a_car_that_must_brake_for_a_surprise_has_its_follower_brake_too():
    ledger = ledger_of(ahead=declared(), behind=declared())
    for name, x in (("ahead", 0), ("behind", -6)):
        ledger.place(name, 0, state(x, speed=8), 0, held_for(20))
        answer(ledger, name, 1)
    obstacles = Obstacles(0.1)
    obstacles.replace([obstacle("crate", (0, 12, 0, 0))])
    verifier = Verifier(ledger, obstacles, 2, 0.0)
    choices = {name: [verifier.candidate(name, held_for(19), steps) for steps in (19, 0)] for name in ledger.vehicles}
    escape(verifier, "ahead", ledger["ahead"].acknowledged, choices.get)
    assert verifier.committed == {name: plans[1] for name, plans in choices.items()}


class Scene:
    """Stands in for the verifier, with the conflicts written out and not worked out.

    A label with a dot is a vehicle's plan, and any other an obstacle. `a.held` is in danger. A plan's number is how
    many steps it goes on for, and so how far; `held`, `old` and `through` go on for 50, and `through` exits.
    """

    def __init__(self, choices, conflicts, committed=()):
        self._steps = {frozenset(pair.split()): NOW + step for pair, step in conflicts.items()}
        labels = dict.fromkeys(["a.held", *choices.split(), *" ".join(conflicts).split()])
        self._occupancies = {label: self._made(label) for label in labels}
        self._labels = {occupancy: label for label, occupancy in self._occupancies.items()}
        self._choices = [self._occupancies[label] for label in choices.split()]
        self._present = [one for one in self._labels if one not in self._choices]
        held = (one for one, label in self._labels.items() if label.endswith(".held"))
        self.ledger = {one.name: SimpleNamespace(likeliest=one.plan) for one in held}
        self.occupied = SimpleNamespace(first=NOW, first_conflict=self._first_conflict)
        self.committed, self.sent = dict.fromkeys(committed), []

    def outcome(self):
        held = self._occupancies["a.held"].plan
        escape(self, "a", held, lambda name: [one.plan for one in self._choices if one.name == name])
        return " ".join(self.sent)

    def occupancy(self, name, plan):
        (found,) = (one for one in self._labels if (one.name, one.plan) == (name, plan))
        return found

    def conflicts(self, name, plan):
        found = {other: self._first_conflict(self.occupancy(name, plan), other) for other in self._present}
        return {other: step for other, step in found.items() if step != NEVER}

    def commit_unchecked(self, plan):
        self.sent += [label for one, label in self._labels.items() if one.plan is plan]

    def _first_conflict(self, own, other):
        return self._steps.get(frozenset((self._labels[own], self._labels[other])), NEVER)

    @staticmethod
    def _made(label):
        name, _, kind = label.partition(".")
        plan = cruise(int(kind) if kind.isdigit() else 50, start=NOW, exits=kind == "through") if kind else None
        return Occupancy(name, None, math.nan, plan)


CRATE = {"a.held crate": 20}

# What is shown: the choices, the conflicts with their steps from now, and what is sent.
CASES = {
    "the best plan that avoids the contact": ("a.30 a.10 a.5", CRATE | {"a.30 crate": 25}, "a.10"),
    "one that is cut across gets its best plan that is clear": (
        "a.10 b.30 b.20 b.10",
        CRATE | {"a.10 b.held": 15, "a.10 b.30": 15},
        "a.10 b.20",
    ),
    "nobody is cut across who cannot be sent a plan": ("a.10", CRATE | {"a.10 b.held": 15}, ""),
    "nor who has no way out": ("a.10 b.20", CRATE | {"a.10 b.held": 15, "a.10 b.20": 15}, ""),
    "nor whose way out runs into something": ("a.10 b.20", CRATE | {"a.10 b.held": 15, "b.20 post": 5}, ""),
    "a queue brakes as a whole": (
        "a.10 b.10 c.20 c.10",
        CRATE | {"a.10 b.held": 15, "b.10 c.held": 15, "b.10 c.20": 15, "b.10 a.held": 40},
        "a.10 b.10 c.10",
    ),
    "those nearest to the danger choose first": (
        "a.10 b.20 b.10 c.20 c.10 d.20 d.10",
        CRATE | {"a.10 b.held": 15, "a.10 c.held": 15, "a.10 d.held": 15, "b.20 c.20": 15, "c.10 d.20": 15},
        "a.10 b.20 c.10 d.10",
    ),
    "a plan that troubles nobody comes first": ("a.10 a.5 b.10", CRATE | {"a.10 b.held": 15}, "a.5"),
    "but one who is part of the danger may be troubled": (
        "a.10 a.5 b.10",
        {"a.held b.held": 20, "a.10 b.held": 25},
        "a.10 b.10",
    ),
    "with 2.9 s left others make way": ("a.10 b.10", {"a.held crate": 29, "a.10 b.held": 15}, "a.10 b.10"),
    "with 3 s left they need not": ("a.10 b.10", {"a.held crate": 30, "a.10 b.held": 15}, ""),
    "the first of several threats counts": ("a.10 b.10", CRATE | {"a.held post": 45, "a.10 b.held": 15}, "a.10 b.10"),
    "a contact that cannot be avoided is put off": ("a.30 a.40", CRATE | {"a.30 crate": 22, "a.40 crate": 24}, "a.40"),
    "or met with the shortest plan": ("a.30 a.25", CRATE | {"a.30 crate": 20, "a.25 crate": 20}, "a.25"),
    "a plan that is no better is not sent": ("a.30 a.50", CRATE | {"a.30 crate": 19, "a.50 crate": 20}, ""),
    "others make way for a delay too": (
        "a.30 a.40 b.10",
        CRATE | {"a.30 crate": 24, "a.30 b.held": 5, "a.40 crate": 22},
        "a.30 b.10",
    ),
    "and if they cannot the next best is taken": (
        "a.30 a.40 b.10",
        CRATE | {"a.30 crate": 24, "a.30 b.held": 5, "a.30 b.10": 5, "a.40 crate": 22},
        "a.40",
    ),
    "a contact with one who is part of the danger counts although it has choices": (
        "a.30 a.40 b.10",
        {"a.held b.held": 20, "a.30 b.held": 22, "a.40 b.held": 24, "b.10 post": 5},
        "a.40",
    ),
    "a new obstacle may come once it stands": ("a.25", CRATE | {"a.25 walker": 25}, "a.25"),
    "but not before": ("a.25", CRATE | {"a.25 walker": 24}, ""),
    "nor if it never stands": ("a.through", CRATE | {"a.through walker": 50}, ""),
    "and a vehicle may not": ("a.25", CRATE | {"a.25 b.held": 25}, ""),
    "near contact a commit to the other party is taken to arrive": (
        "a.30 a.10",
        {"a.held b.old": 20, "a.30 b.old": 19, "b.held post": 99, "a.10 b.held": 30},
        "a.30",
    ),
    "far from contact it is not": ("a.30", {"a.held b.old": 40, "a.30 b.old": 39, "b.held post": 99}, ""),
    "nor is an earlier commit to a bystander": ("a.10", CRATE | {"a.10 b.old": 15, "b.held post": 99}, ""),
}


@pytest.mark.parametrize(("choices", "conflicts", "sent"), CASES.values(), ids=CASES)
def test_the_way_out(choices, conflicts, sent):
    assert Scene(choices, conflicts).outcome() == sent


def test_a_commit_of_this_cycle_is_taken_to_arrive():
    assert Scene("a.10", CRATE | {"a.10 b.old": 15, "b.held post": 99}, committed=["b"]).outcome() == "a.10"
    assert Scene("a.10", CRATE | {"a.10 b.held": 15}, committed=["b"]).outcome() == ""


def test_with_no_danger_nobody_is_troubled():
    assert Scene("a.10 b.10", {"a.10 b.held": 15}).outcome() == ""
