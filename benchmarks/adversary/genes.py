"""All the choices that make one episode, as numbers from 0 to 1, so that an episode can be varied and played again."""

import random
from collections.abc import Sequence
from typing import TypeVar

_Choice = TypeVar("_Choice")

_VARIED = 0.15  # the share of the genes that a variation changes
_NUDGE = 0.08  # the standard deviation of a small change
_AFRESH = 0.25  # the share of the changes that are not small


class Genes:
    """A gene is drawn when it is first asked for, by its name."""

    def __init__(self, seed: int, values: dict[str, float] | None = None) -> None:
        self.seed, self.values = seed, dict(values or {})
        self._random = random.Random(seed)

    def between(self, name: str, low: float, high: float) -> float:
        if name not in self.values:
            self.values[name] = self._random.random()
        return low + self.values[name] * (high - low)

    def chance(self, name: str, probability: float) -> bool:
        return self.between(name, 0, 1) < probability

    def one_of(self, name: str, choices: Sequence[_Choice]) -> _Choice:
        return choices[min(int(self.between(name, 0, len(choices))), len(choices) - 1)]

    def varied(self, seed: int) -> "Genes":
        chance, values = random.Random(seed), dict(self.values)
        for name in [name for name in values if chance.random() < _VARIED]:
            nudged = min(max(chance.gauss(values[name], _NUDGE), 0.0), 1.0)
            values[name] = chance.random() if chance.random() < _AFRESH else nudged
        return Genes(seed, values)
