"""Finds the routes that a zone asks for, in a worker, since fitting one can take longer than a cycle."""

import asyncio
from collections.abc import Awaitable, Callable

from svep_app.service.errors import Refusal
from svep_app.service.telemetry.logs import log
from svep_app.service.workers.pool import WorkerError
from svep_core.model.specs import Chassis, Route
from svep_core.roadside.constraints.operator.diversion import Fork
from svep_core.roadside.fleet.command import Ground

FindRoute = Callable[[Fork], Awaitable[Route | None]]

_ANSWER_WITHIN = 20.0  # s; the vehicle waits at its fork meanwhile
_DEAD_ENDS_KEPT = 256


class Diverter:
    """`answer` is called with each fork and its route, or None if there is none."""

    def __init__(self, zone: str, find: FindRoute, answer: Callable[[Fork, Route | None], None]) -> None:
        self._zone, self._find_route, self._answer = zone, find, answer
        self._tasks: set[asyncio.Task[None]] = set()
        # From how far along there is no way round. Without this, each car of a stream would brake for a fork.
        self._dead_ends: dict[tuple[Route, Chassis, tuple[Ground, ...]], float] = {}

    def ask(self, fork: Fork) -> None:
        dead_from = self._dead_ends.get((fork.route, fork.chassis, fork.blocked))
        if dead_from is not None and fork.distance > dead_from - fork.chassis.length:
            self._answer(fork, None)
            return
        self._tasks.add(task := asyncio.create_task(self._find(fork)))
        task.add_done_callback(self._tasks.discard)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def _find(self, fork: Fork) -> None:
        route = None
        try:
            async with asyncio.timeout(_ANSWER_WITHIN):
                route = await self._find_route(fork)
        except (Refusal, WorkerError, TimeoutError) as error:
            about = {"zone": self._zone, "vehicle": fork.vehicle, "cause": str(error) or "it took too long"}
            log.error("no way round could be looked for, so the vehicle waits", extra=about)
        else:
            if route is None:
                self._dead_ends[fork.route, fork.chassis, fork.blocked] = fork.distance
                if len(self._dead_ends) > _DEAD_ENDS_KEPT:
                    del self._dead_ends[next(iter(self._dead_ends))]
        self._answer(fork, route)
