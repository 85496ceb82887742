"""How a vehicle trades lateness against its own cost, over a whole crossing.

Left alone it would reach each station of its route at some time t. Let it be late there by l(t). Its speed is then
off by about v l' and its acceleration by about v l'', so the speed and acceleration terms of the paper's J become

    stiffness / 2 * integral of (l'^2 + settling^2 l''^2) dt,    with l(0) = l'(0) = 0.

A time price p at time T adds p l(T) to that, so a positive price makes the vehicle hurry. The least of the sum is
linear in the prices, and has the closed forms below. Times are in seconds, and prices in units of J for each second.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED
from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.model.free_driving import SETTLING_TIME
from svep_core.model.specs import Weights

# The times at which a forecast is told. They are close at first, where the timing must be exact, and the last is far
# enough to take in an approach, a wait and a crossing. Each is a whole number of steps.
KNOT_TIMES = np.array([0.4, 0.8, 1.3, 1.9, 2.5, 3.2, 4.0, 4.8, 5.6, 6.5, 7.5, 8.6, 10.0, 11.5, 13.2, 15.0])
KNOTS = len(KNOT_TIMES)
UPPER_TRIANGLE = np.triu_indices(KNOTS)  # the rows and columns of a sensitivity that a message carries

_LONGEST_SETTLING = 2.5  # s; a vehicle with no weight on its speed must still get going


class Haste(NamedTuple):
    """A vehicle's cost of lateness. `settling` is also the time in which it makes up a lack of speed."""

    stiffness: float
    settling: float

    @classmethod
    def of(cls, weights: Weights, speed: float) -> Self:
        on_acceleration = weights.control[ACCELERATION]
        on_speed = max(weights.state[SPEED], on_acceleration / _LONGEST_SETTLING**2)
        return cls(on_speed * speed**2 / DT, max(math.sqrt(on_acceleration / on_speed), SETTLING_TIME))


@kernel
def sensitivity_to_prices(haste: Haste, times: Floats) -> Floats:
    """[i, j]: the seconds by which a unit price at `times[j]` makes the vehicle earlier at `times[i]`.

    With a = t / settling for the earlier of the two times and b for the later, it is
    settling (a - 1 + exp(-a) - exp(-b) (cosh a - 1)) / stiffness.
    """
    matrix = np.empty((len(times), len(times)))
    for i in range(len(times)):
        for j in range(i, len(times)):
            a, b = times[i] / haste.settling, times[j] / haste.settling
            held_back = (math.exp(a - b) + math.exp(-a - b)) / 2 - math.exp(-b)
            matrix[i, j] = matrix[j, i] = haste.settling * (a - 1 + math.exp(-a) - held_back) / haste.stiffness
    return matrix


@inner_kernel
def lateness_rates(haste: Haste, times: Floats, prices: Floats, steps: int) -> Floats:
    """l' at each of the steps 0 to `steps`, under `prices` at `times`.

    With a = t / settling and b the same for the price, a unit price gives -g / stiffness, where
    g = 1 - exp(-a) - exp(-b) sinh a before it, and exp(-a) (cosh b - 1) after it.
    """
    rates, decay = np.zeros(steps + 1), math.exp(-DT / haste.settling)
    for n in range(len(prices)):
        at_price, now = math.exp(-times[n] / haste.settling), 1.0  # exp(-b) and exp(-a)
        for k in range(steps + 1):
            before = 1 - now - at_price * (1 / now - now) / 2
            after = now * ((1 / at_price + at_price) / 2 - 1)
            rates[k] -= prices[n] * (before if now > at_price else after) / haste.stiffness
            now *= decay
    return rates


@inner_kernel
def index_of(rising: Floats, value: float) -> float:
    """Where in an array that never falls a value lies, with a fraction; at the nearer end if it is outside."""
    low, high = 0, len(rising) - 1
    if not rising[low] < value < rising[high]:
        return float(low if value <= rising[low] else high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rising[middle] < value else (low, middle)
    return low + float((value - rising[low]) / (rising[high] - rising[low]))
