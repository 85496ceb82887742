"""A vehicle's connection to a zone."""

import asyncio
import contextlib
import logging
import math
import threading
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from svep_client.corridor import Corridor, CorridorLink
from svep_client.endpoint import Endpoint, endpoint_of
from svep_client.errors import Unreachable, ZoneError
from svep_client.link import Link
from svep_client.session import Start, VehicleSession
from svep_core.model.bicycle import DT, rollout, step_at
from svep_core.model.compiled import Floats
from svep_core.model.plan import Plan
from svep_core.model.specs import Route, State, Vehicle
from svep_core.protocol.driver import Control
from svep_core.protocol.messages import Round, ToVehicle, ToZone
from svep_core.simulation.warm_up import warm_up

log = logging.getLogger("svep_client")

PATIENCE = 30.0  # s

_HOUSEKEEPING = 0.23  # s; no multiple of the cycle, so that some pings miss the busy part of it
_LEAVE_WITHIN = 3.0  # s


@dataclass(frozen=True, eq=False)
class Trajectory:
    """What a neighbour last said it would do: a row of [x, y, speed, yaw] for each step from `start`."""

    id: str
    start: int
    states: Floats


class Client:
    """Connects in the background and keeps a plan. Use `async with` in asyncio, or `with`, which starts a thread.

    A vehicle whose `enter` is 0 is on the road already, or in a run from time 0. Any other, and one that is to
    `wait` off the road, enters with its `state` when the zone admits it. `clock` is any steady clock in seconds.
    Where its way is blocked it takes a new `route` from the zone, unless it is to `keep_route` and wait.
    With a `corridor`, its route may run through any of those zones, and it keeps it.
    The first client of a process loads the compiled kernels, which blocks; make it before the vehicle moves.
    """

    def __init__(
        self,
        zone: str | Endpoint,
        vehicle: Vehicle,
        *,
        wait: bool = False,
        clock: Callable[[], float] = time.monotonic,
        keep_route: bool = False,
        corridor: Corridor | None = None,
    ) -> None:
        endpoint = endpoint_of(zone)
        start: Start = "at_step_zero" if endpoint.is_run else "now"
        self._start: Start = "when_admitted" if vehicle.enter or (wait and not endpoint.is_run) else start
        warm_up()
        self._session, self._clock = VehicleSession(vehicle, self._start, keep_route or corridor is not None), clock
        self._link: Link | CorridorLink = (
            CorridorLink(endpoint, corridor, self._session.driver, lambda: self.time, self._on_message, self._on_change)
            if corridor
            else Link(endpoint, vehicle.id, self._on_message, self._on_change)
        )
        self._lock = threading.Lock()
        self._is_up, self._connected = False, clock()
        self._task: asyncio.Task[None] | None = None
        self._thread: threading.Thread | None = None

    @property
    def is_connected(self) -> bool:
        """Whether the zone has welcomed the vehicle on a connection that is still up."""
        return self._session.is_welcome

    @property
    def has_arrived(self) -> bool:
        """Whether the plan has reached the end of the route. From there on, the vehicle drives by itself."""
        return self._session.has_arrived(self._clock())

    @property
    def is_manual(self) -> bool:
        """Whether a safety driver has taken over, and has not handed back."""
        return self._session.driver.is_manual

    @property
    def failure(self) -> ZoneError | None:
        """Why the client has stopped trying, if it has."""
        return self._session.failure

    @property
    def time(self) -> float | None:
        """The zone's time in seconds, once it is known. Step n begins at n * 0.1 s."""
        return self._session.clock.time(self._clock()) if self._session.clock.is_set else None

    @property
    def clock_uncertainty(self) -> float:
        """The most by which `time` can be off, in seconds."""
        return self._session.clock.uncertainty(self._clock())

    @property
    def route(self) -> Route:
        """The vehicle's own, or the latest that it has taken from the zone."""
        return self._session.driver.vehicle.route

    @property
    def plan(self) -> Plan | None:
        """What the vehicle does if it hears nothing more."""
        return self._session.driver.plan

    @property
    def neighbours(self) -> tuple[Trajectory, ...]:
        """The neighbours' trajectories, as of the latest round."""
        request = self._session.latest_round
        if request is None:
            return ()
        return tuple(
            Trajectory(other.id, request.start, rollout(other.state, other.controls, other.wheelbase, other.pivot))
            for other in request.neighbours
        )

    def control(self, state: State | ArrayLike, step: int | None = None) -> Control | None:
        """What to apply, given the state measured just now, or at the start of `step`. Call it at least at 10 Hz.

        A real car may add the angle of its wheels as a fifth number.
        It never waits, and does not depend on the connection. It is None only while the vehicle is off the road, or
        a safety driver has taken over.
        """
        measured = _row_of(state)
        with self._lock:
            control, messages = self._session.control(measured, step, self._clock())
        self._send(messages)
        return control

    def take_over(self, state: State | ArrayLike) -> None:
        """A safety driver has taken over, with the vehicle at `state`. The zone treats it as a human driver.

        Go on calling `control`, which reports where it is and returns None, until you `hand_back` or `leave`.
        """
        self._set_manual(True, _row_of(state))

    def hand_back(self, state: State | ArrayLike) -> None:
        """Follow the zone's plans again, from `state`. Raises ValueError if that is not on the route."""
        measured = _row_of(state)
        self.route.require_near(measured[0], measured[1])
        self._set_manual(False, measured)

    async def steps(self, patience: float = PATIENCE) -> AsyncIterator[int]:
        """Each step as it begins, until the vehicle has arrived. Steps that were missed come at once.

        A vehicle that is on the road gets steps before the zone's time is known, and their numbers jump once.
        After a failure, or `patience` seconds with no connection, the plan is seen through and a `ZoneError` raised.
        """
        session, step, was_set = self._session, None, False
        while True:
            now = session.clock.time(self._clock())
            if session.clock.is_set and not was_set:
                # A run puts the vehicle on the road at step 0, however late it is.
                step, was_set = min(step_at(now) + 1, 0) if self._start == "at_step_zero" else None, True
            step = step_at(now) + 1 if step is None else step
            has_steps = was_set or self._start == "now"
            if not has_steps or self.plan is None or (step > self.plan.end and not self.plan.exits):
                self._raise_if_lost(patience)
            if not has_steps or now < step * DT:
                await asyncio.sleep(min(step * DT - now, DT) if has_steps else DT / 5)
                continue
            if session.driver.has_finished(step):
                return
            yield step
            step += 1

    async def leave(self, within: float = _LEAVE_WITHIN) -> bool:
        """Tell the zone that the vehicle is off the road. Returns whether it confirmed that in time."""
        session, deadline = self._session, time.monotonic() + within
        with self._lock:
            session.leave()
            messages = session.due(self._clock())
        self._send(messages)
        while not session.is_over and time.monotonic() < deadline:  # noqa: ASYNC110 (another thread may end it)
            await asyncio.sleep(DT / 5)
        if not session.is_over:
            log.warning("%s: the zone did not confirm that the vehicle has left", session.driver.vehicle.id)
        return session.has_left

    async def __aenter__(self) -> Self:
        self._require_unused()
        self._connected, self._task = self._clock(), asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._task
        try:
            # A vehicle that is still on the road must stay known to the zone.
            if (self.has_arrived or self.plan is None) and not self._session.is_leaving:
                await self.leave()
        finally:
            if not self._session.is_over:
                self._task.cancel()
            await asyncio.wait([self._task], timeout=_HOUSEKEEPING)
            self._task.cancel()
            await asyncio.wait([self._task])
        if not self._task.cancelled():
            self._task.result()

    def __enter__(self) -> Self:
        self._require_unused()
        loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=loop.run_forever, name="svep-client", daemon=True)
        self._thread.start()
        return asyncio.run_coroutine_threadsafe(self.__aenter__(), loop).result()

    def __exit__(self, *_: object) -> None:
        assert self._task and self._thread
        loop = self._task.get_loop()
        try:
            asyncio.run_coroutine_threadsafe(self.__aexit__(), loop).result()
        finally:
            loop.call_soon_threadsafe(loop.stop)
            self._thread.join()
            loop.close()

    def _set_manual(self, is_manual: bool, measured: Floats) -> None:
        with self._lock:
            messages = self._session.set_manual(is_manual, measured, self._clock())
        self._send(messages)

    def _require_unused(self) -> None:
        if self._task:
            raise RuntimeError("a client makes one trip; make a new one")

    async def _run(self) -> None:
        housekeeping = asyncio.create_task(self._keep_house())
        try:
            await self._link.maintain(lambda: self._session.is_over)
        except ZoneError as error:
            self._session.failure = error
        except Exception as error:
            self._session.failure = ZoneError(f"the client broke down: {error!r}")
            raise
        finally:
            housekeeping.cancel()

    async def _keep_house(self) -> None:
        while True:
            await asyncio.sleep(_HOUSEKEEPING)
            if self._link.trouble is None:
                with self._lock:
                    messages = self._session.due(self._clock())
                self._link.send(messages)

    def _on_message(self, message: ToVehicle) -> None:
        if isinstance(message, Round):
            with self._lock:
                solve = self._session.accept(message, self._clock())
            # With the lock free, so that a control loop in another thread never waits for a solve.
            self._link.send([solve()] if solve else [])
            return
        with self._lock:
            messages = self._session.receive(message, self._clock())
        self._link.send(messages)

    def _on_change(self) -> None:
        with self._lock:
            if self._is_up or self._link.trouble is None:
                self._connected = self._clock()
            self._is_up = self._link.trouble is None
            self._session.reset()
            messages = self._session.due(self._clock()) if self._is_up else []
        self._link.send(messages)

    def _send(self, messages: list[ToZone]) -> None:
        if self._thread is None:
            self._link.send(messages)
        elif messages and self._task:
            with contextlib.suppress(RuntimeError):  # the client has been closed, and still gives controls
                self._task.get_loop().call_soon_threadsafe(self._link.send, messages)

    def _raise_if_lost(self, patience: float) -> None:
        if self.failure:
            raise self.failure
        if not self._is_up and self._clock() - self._connected > patience:
            raise Unreachable(f"no connection to {self._link.url} for {patience:g} s: {self._link.trouble}")


def _row_of(state: State | ArrayLike) -> Floats:
    measured = state.row() if isinstance(state, State) else np.array(state, dtype=np.float64)
    if measured.shape not in ((4,), (5,)) or not math.isfinite(measured.sum()):
        raise ValueError("a state is four finite numbers: x, y, speed and yaw; the wheels' angle may follow")
    return measured
