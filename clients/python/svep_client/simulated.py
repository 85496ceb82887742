"""A simulated vehicle on a real connection."""

import time
import zlib
from collections.abc import Callable

import numpy as np

from svep_client.client import PATIENCE, Client
from svep_client.corridor import Corridor
from svep_client.endpoint import Endpoint, endpoint_of
from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats
from svep_core.model.specs import Vehicle
from svep_core.protocol.driver import Control
from svep_core.simulation.bodies import body_of
from svep_core.simulation.judge import Driven
from svep_core.simulation.scenario import Noise


async def drive(
    zone: str | Endpoint,
    vehicle: Vehicle,
    *,
    on_step: Callable[[int, Floats, Control], None] | None = None,
    patience: float = PATIENCE,
    clock: Callable[[], float] = time.monotonic,
    corridor: Corridor | None = None,
) -> Driven:
    """Drive a simulated vehicle to its goal, and return what it did. Raises `ZoneError` if it cannot get there.

    In a live zone it enters when it is admitted. `on_step` gets each step with the state and the control.
    The body has the vehicle's declared `response`, and moves by its `plant` if it has one.
    """
    endpoint = endpoint_of(zone)
    body = body_of(vehicle, Noise(), zlib.crc32(vehicle.id.encode()))
    states, asked, entered = [body.state], None, 0
    controls: list[tuple[float, float]] = []
    async with Client(endpoint, vehicle, wait=True, clock=clock, corridor=corridor) as client:
        try:
            async for step in client.steps(patience):
                asked = step if asked is None else asked
                if control := client.control(body.measure(), step):
                    entered = entered if controls else step
                    if on_step:
                        on_step(step, states[-1], control)
                    controls.append(body.move(control.acceleration, control.steering))
                    states.append(body.state)
        finally:
            # However the trip ends, a simulated body is gone with it.
            await client.leave()
    vehicle = vehicle.model_copy(update={"route": client.route})
    if not endpoint.is_run and asked is not None:
        vehicle = vehicle.model_copy(update={"enter": max(vehicle.enter, asked * DT)})
    return Driven(vehicle, entered, np.array(states), np.array(controls))
