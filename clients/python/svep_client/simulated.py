"""A simulated vehicle on a real connection."""

import time
from collections.abc import Callable

import numpy as np

from svep_client.client import PATIENCE, Client
from svep_client.endpoint import Endpoint, endpoint_of
from svep_core.model.bicycle import DT, advance
from svep_core.model.compiled import Floats
from svep_core.model.specs import Vehicle
from svep_core.protocol.driver import Control
from svep_core.simulation.judge import Driven


async def drive(
    zone: str | Endpoint,
    vehicle: Vehicle,
    *,
    on_step: Callable[[int, Floats, Control], None] | None = None,
    patience: float = PATIENCE,
    clock: Callable[[], float] = time.monotonic,
) -> Driven:
    """Drive a simulated vehicle to its goal, and return what it did. Raises `ZoneError` if it cannot get there.

    In a live zone it enters when it is admitted. `on_step` gets each step with the state and the control.
    """
    endpoint = endpoint_of(zone)
    states, asked, entered = [vehicle.state.row()], None, 0
    controls: list[tuple[float, float]] = []
    async with Client(endpoint, vehicle, wait=True, clock=clock) as client:
        try:
            async for step in client.steps(patience):
                asked = step if asked is None else asked
                if control := client.control(states[-1], step):
                    entered = entered if controls else step
                    if on_step:
                        on_step(step, states[-1], control)
                    controls.append((control.acceleration, control.steering))
                    states.append(np.empty(4))
                    advance(states[-2], *controls[-1], float(vehicle.wheelbase), DT, states[-1])
        finally:
            # However the trip ends, a simulated body is gone with it.
            await client.leave()
    if not endpoint.is_run and asked is not None:
        vehicle = vehicle.model_copy(update={"enter": max(vehicle.enter, asked * DT)})
    return Driven(vehicle, entered, np.array(states), np.array(controls))
