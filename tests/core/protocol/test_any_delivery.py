"""Messages are dropped, delayed, repeated and reordered, and every mix of plans must stay clear."""

import itertools
import math
from collections import defaultdict

import numpy as np
import pytest
import shapely

from svep_core.model.bicycle import rollout, step_at
from svep_core.protocol.messages import Commit, Proposal
from tests.core.protocol.wiring import Wiring, at_once
from tests.core.roads import car, rectangles, through

HORIZON = 70  # steps, beyond the end of any plan


class Observer:
    """Works out what each vehicle might follow from the messages that were sent, and asks neither end.

    Its rule is the protocol reference's: a commit stays open until its plan begins, or the vehicle answers a later
    cycle.
    """

    def __init__(self):
        self.open, self.answered, self.held = defaultdict(list), defaultdict(lambda: -math.inf), {}
        self.shapes, self.checked = {}, set()

    def overhear(self, name, message):
        if isinstance(message, Commit):
            self.open[name].append(message)
        elif isinstance(message, Proposal):
            self.answered[name] = max(self.answered[name], message.cycle)

    def possible(self, driver, now):
        name, held = driver.vehicle.id, driver.plan
        self.open[name] = [c for c in self.open[name] if c.cycle >= self.answered[name] and step_at(now) < c.start]
        if held:
            is_new = held.cycle != self.held.get(name)
            assert not is_new or held.cycle in [commit.cycle for commit in self.open[name]], "it took a closed commit"
            self.held[name] = held.cycle
            yield (name, held.cycle), held.start, held.states, held.exits
        for commit in self.open[name]:
            states = rollout(commit.state, commit.controls, driver.vehicle.wheelbase, 0.0)
            assert commit.exits or abs(states[-1, 2]) < 1e-6
            assert held is None or held.state_at(commit.start) == pytest.approx(commit.state, abs=1e-9)
            yield (name, commit.cycle), commit.start, states, commit.exits

    def check(self, wiring):
        options = [list(self.possible(driver, wiring.now)) for driver in wiring.drivers.values()]
        for ours, theirs in itertools.combinations(options, 2):
            for a, b in itertools.product(ours, theirs):
                if (a[0], b[0]) not in self.checked:
                    self.checked.add((a[0], b[0]))
                    assert self._gap(a, b, step_at(wiring.now)) >= 0.2 - 1e-9, (a[0], b[0])

    def _gap(self, a, b, step):
        first = max(step, a[1], b[1])
        last = min([first + HORIZON] + [start + len(states) for _, start, states, exits in (a, b) if exits])
        bodies = []
        for key, start, states, _ in (a, b):
            if (key, start) not in self.shapes:
                self.shapes[key, start] = rectangles(states)
            bodies.append(self.shapes[key, start].take(np.arange(first, last) - start, mode="clip"))
        return shapely.distance(*bodies).min(initial=np.inf)


@pytest.mark.parametrize("seed", range(12))
def test_every_mix_of_plans_that_might_be_held_is_clear(seed):
    rng, observer = np.random.default_rng(seed), Observer()
    loss, lateness = rng.uniform(0, 0.4), rng.uniform(0.05, 0.4)

    def chaos(name, message):
        observer.overhear(name, message)
        copies = (rng.random() > loss) + (rng.random() < 0.2)
        return [(rng.exponential(0.25 if rng.random() < lateness else 0.008), message) for _ in range(copies)]

    turns = rng.choice(["straight", "left", "right"], 6)
    cars = [car(f"car{n}", through(n % 4, turns[n], 28, 15), rng.uniform(7, 11), enter=n // 4 * 1.0) for n in range(6)]
    wiring = Wiring(cars, chaos)
    wiring.run(90, lambda: observer.check(wiring))
    assert len(observer.checked) > 200

    wiring.carry = at_once
    wiring.run(250)
    assert wiring.finished() == set(wiring.drivers)
