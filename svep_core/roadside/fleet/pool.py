"""Vectors of any length, end to end in one array, so that a kernel can reach all of a zone's through one argument."""

import numpy as np

from svep_core.model.compiled import Floats, Ints

Span = tuple[int, int]  # where a vector begins and ends in the pool

_SMALL = 50_000  # values that are not worth tidying away


class VectorPool:
    """A vector that is put in twice is kept once. It must not be changed afterwards."""

    def __init__(self) -> None:
        self.values = np.empty(0)
        self._kept: dict[int, tuple[Floats, Span]] = {}
        self._used, self._tidy_from = 0, _SMALL

    def __setstate__(self, state: dict[str, object]) -> None:
        """A copy's vectors have other ids."""
        vars(self).update(state)
        self._kept = {id(vector): (vector, span) for vector, span in self._kept.values()}

    def put(self, vector: Floats) -> Span:
        if id(vector) not in self._kept:
            begin, self._used = self._used, self._used + len(vector)
            if self._used > len(self.values):
                self.values = np.resize(self.values, 2 * self._used)
            self.values[begin : self._used] = vector
            self._kept[id(vector)] = vector, (begin, self._used)
        return self._kept[id(vector)][1]

    def tidied(self, spans: Ints) -> Ints:
        """The same `spans`, as they are after all other vectors have been dropped, if that was due."""
        if self._used < self._tidy_from:
            return spans
        vectors = {begin: vector for vector, (begin, _) in self._kept.values()}
        self._kept, self._used = {}, 0
        moved = [self.put(vectors[begin]) for begin in spans[..., 0].ravel().tolist()]
        self._tidy_from = 2 * self._used + _SMALL
        return np.array(moved, np.int64).reshape(spans.shape)
