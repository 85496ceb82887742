"""The extremes of a vector that is not empty, for kernels.

numba's own `max` and `min` are slow to compile, and a process that loads one must import half of numba, and scipy.
"""

from typing import Any

from numpy.typing import NDArray

from svep_core.model.compiled import inner_kernel


@inner_kernel
def index_of_greatest(values: NDArray[Any]) -> int:
    best = 0
    for i in range(1, len(values)):
        if values[i] > values[best]:
            best = i
    return best


@inner_kernel
def index_of_least(values: NDArray[Any]) -> int:
    best = 0
    for i in range(1, len(values)):
        if values[i] < values[best]:
            best = i
    return best


@inner_kernel
def greatest_of(values: NDArray[Any]) -> Any:
    return values[index_of_greatest(values)]


@inner_kernel
def least_of(values: NDArray[Any]) -> Any:
    return values[index_of_least(values)]
