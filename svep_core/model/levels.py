"""Heights, by which a body on a bridge is no concern of one beneath it.

A body's level is a row [low, high]: the least and the greatest height of the road under it and near it. Two bodies that
touch on one road therefore share a height, however steep that road is. A level that is not known is `ANY_LEVEL`.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from svep_core.model.compiled import Flags, Floats, inner_kernel

HEADROOM = 3.0  # m; bodies that are further apart in height than this do not conflict
REACH = 5.0  # m past each end of a body: more than its tracking error, a wrong clock and half a step can move it
ANY_LEVEL = np.array([-math.inf, math.inf])
NO_LEVELS = np.empty((0, 2))  # in place of a row for each step or sample, where a route has no heights


def levels_along(distances: Floats, along: Floats, heights: Floats, reach: float) -> Floats:
    """(n, 2) levels for samples at `distances` on a road with `heights` at `along`, for `reach` metres both ways."""
    at_samples = np.interp(distances, along, heights)
    low, high = at_samples.copy(), at_samples.copy()
    # A crest or a dip may lie between two samples.
    nearest = np.searchsorted(distances, along).clip(max=len(distances) - 1)
    np.minimum.at(low, nearest, heights)
    np.maximum.at(high, nearest, heights)
    half = math.ceil(reach * (len(distances) - 1) / (distances[-1] - distances[0])) + 1
    lows, highs = (sliding_window_view(np.pad(values, half, "edge"), 2 * half + 1) for values in (low, high))
    return np.column_stack([lows.min(axis=1), highs.max(axis=1)])


def levels_between(levels: Floats, first: int, count: int) -> Floats:
    """`count` rows from row `first`; outside the rows that there are, the nearest, or `ANY_LEVEL` if there are none."""
    if not len(levels):
        return np.tile(ANY_LEVEL, (count, 1))
    return levels.take(np.arange(first, first + count), axis=0, mode="clip")


def are_apart(a: Floats, b: Floats) -> Flags:
    """For two levels, or for each pair of rows of two arrays of them."""
    return (a[..., 0] - b[..., 1] > HEADROOM) | (b[..., 0] - a[..., 1] > HEADROOM)


@inner_kernel
def rows_are_apart(a: Floats, i: int, b: Floats, j: int) -> bool:
    """`are_apart` within a kernel, for row `i` of one array and row `j` of another. Either may be `NO_LEVELS`."""
    return len(a) > 0 and len(b) > 0 and (a[i, 0] - b[j, 1] > HEADROOM or b[j, 0] - a[i, 1] > HEADROOM)
