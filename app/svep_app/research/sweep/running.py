"""Plays the runs of a sweep: in worker processes here, or on a server or cluster."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import httpx

from svep_app.kernels import are_cached, prepare_kernels
from svep_app.maps.errors import InputError
from svep_app.research.measures import Measures, measure
from svep_app.research.sweep.grid import Case
from svep_app.research.sweep.outcomes import Outcome, Store
from svep_app.service.workers.pool import Pool, WorkerError
from svep_core.plugins.plugin import FAILURE
from svep_core.simulation.run import all_hosted, simulate

Played = tuple[Outcome, bytes | None]  # with the result's JSON, if that is wanted

_POLL_EVERY = 0.25  # s
_BUSY = (429, 503)
_TIDY_WITHIN = 5.0  # s


class ServerError(Exception):
    """The server cannot be reached, or refuses. No further run would fare better."""


async def play_all(
    cases: Sequence[Case],
    store: Store,
    at_once: int,
    server: httpx.AsyncClient | None,
    on_end: Callable[[Case, str | None], None],
) -> None:
    """`on_end` is also given the cause if a run broke down. Such a run is not stored, so the next sweep repeats it."""
    if not (server or are_cached()):  # or each worker would compile them
        prepare_kernels()
    pool, waiting = Pool(1 if server else at_once, 0, lambda: False), iter(cases)

    async def take_cases() -> None:
        for case in waiting:
            try:
                played = await (_on_server(case, store, pool, server) if server else _here(case, store, pool))
                _require_own_measures(played[0])
            except WorkerError as error:
                on_end(case, str(error))
            else:
                store.put(case, *played)
                on_end(case, None)

    try:
        async with asyncio.TaskGroup() as group:
            for _ in range(at_once):
                group.create_task(take_cases())
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
    finally:
        await pool.close()


async def _here(case: Case, store: Store, pool: Pool) -> Played:
    async with pool.worker() as worker:
        return await worker.call(_play, case, store.keeps_results)


def _require_own_measures(outcome: Outcome) -> None:
    """Once a plug-in has failed, the measures are those of svep's planner, and must not be put down to it."""
    if outcome.reason.startswith(FAILURE):
        raise WorkerError(outcome.reason)


def _play(case: Case, wants_result: bool) -> Played:
    try:
        scenario = case.scenario()
        plugins = case.supply.load(scenario)
    except InputError as error:
        return Outcome(status="refused", reason=str(error)), None
    result = simulate(scenario, plugins=plugins)
    outcome = _outcome(result.status, result.reasons, measure(scenario, result))
    return outcome, result.model_dump_json().encode() if wants_result else None


def _outcome(status: str, reasons: list[str], measures: Measures) -> Outcome:
    return Outcome(status=status, reason=next(iter(reasons), ""), run=measures.run, vehicles=measures.vehicles)


def _plain(case: Case) -> str | Outcome:
    try:
        return all_hosted(case.scenario()).model_dump_json()
    except InputError as error:
        return Outcome(status="refused", reason=str(error))


async def _on_server(case: Case, store: Store, pool: Pool, server: httpx.AsyncClient) -> Played:
    """The run is deleted afterwards, also if the sweep is interrupted, so that a sweep leaves nothing behind there."""
    async with pool.worker() as worker:
        plain = await worker.call(_plain, case)
    if isinstance(plain, Outcome):
        return plain, None
    run = f"v1/runs/{(await _ask(server, 'POST', 'v1/runs', content=plain)).json()['id']}"
    try:
        while (info := (await _ask(server, "GET", run)).json())["ended"] is None:  # noqa: ASYNC110 (it ends elsewhere)
            await asyncio.sleep(_POLL_EVERY)
        measures = Measures.model_validate_json((await _ask(server, "GET", f"{run}/measures")).content)
        if info["status"] == "cancelled" or not measures.vehicles:
            raise WorkerError(f"the server did not play it to its end: {next(iter(info['reasons']), info['status'])}")
        result = (await _ask(server, "GET", f"{run}/result")).content if store.keeps_results else None
        return _outcome(info["status"], info["reasons"], measures), result
    finally:
        with contextlib.suppress(httpx.HTTPError):
            await server.delete(run, timeout=_TIDY_WITHIN)


async def _ask(server: httpx.AsyncClient, method: str, path: str, **options: Any) -> httpx.Response:
    """Waits for a server that is busy."""
    try:
        while (answer := await server.request(method, path, **options)).status_code in _BUSY:  # noqa: ASYNC110
            await asyncio.sleep(1)
    except httpx.HTTPError as error:
        raise ServerError(f"{server.base_url} does not answer: {error!r}") from None
    if not answer.is_success:
        raise ServerError(f"{answer.url} answered {answer.status_code}: {answer.text[:300]}")
    return answer
