"""One vehicle's radio link, in simulated time."""

import math

import numpy as np

from svep_core.model.bicycle import step_at
from svep_core.simulation.scenario import Network


class SimulatedLink:
    """Each way takes half of the round trip. Like TCP, it never lets a message overtake another."""

    def __init__(self, network: Network, vehicle: str, number: int) -> None:
        trace = network.round_trip_ms
        self._trace = trace if isinstance(trace, tuple) else (trace,)
        self._loss = network.loss
        self._random = np.random.default_rng([network.seed, number])
        self._offset = int(self._random.integers(len(self._trace)))
        self._outages = [(outage.start, outage.end) for outage in network.outages if outage.vehicle == vehicle]
        self._busy_until = {True: -math.inf, False: -math.inf}

    def arrival(self, sent: float, *, to_zone: bool) -> float | None:
        """When a message arrives, or None if it never does."""
        if self._loss and self._random.random() < self._loss:
            return None
        delay = self._trace[(self._offset + step_at(sent)) % len(self._trace)] / 2000
        arrival = max(sent + delay, self._busy_until[to_zone])
        if self._outages and any(sent < end and arrival >= start for start, end in self._outages):
            return None
        self._busy_until[to_zone] = arrival
        return arrival
