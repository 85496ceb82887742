"""Numbers objects by all that they hold, private fields too, so that two with one number behave alike."""

import dataclasses
from collections.abc import Hashable, Iterable
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.model.bicycle import Car
from svep_core.model.specs import Route


class Fingerprints:
    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._frozen: WeakKeyDictionary[object, int] = WeakKeyDictionary()

    def of(self, value: object) -> Hashable:
        match value:
            case None | int() | float() | str() | Route() | Car():
                return value
            case np.ndarray():
                return value.tobytes()
            case dict():
                return frozenset((key, self.of(item)) for key, item in value.items())
            case set():
                return frozenset(value)
            case tuple():
                return tuple(map(self.of, value))
        if not dataclasses.is_dataclass(value):
            return self._number(vars(value).values())
        if value not in self._frozen:
            self._frozen[value] = self._number(getattr(value, field.name) for field in dataclasses.fields(value))
        return self._frozen[value]

    def _number(self, fields: Iterable[object]) -> int:
        return self._numbers.setdefault(tuple(map(self.of, fields)), len(self._numbers))
