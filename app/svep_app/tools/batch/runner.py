"""Jobs side by side. Whatever happens to one, the others go on."""

import asyncio
import functools
from collections.abc import Awaitable, Callable, Sequence

import httpx

from svep_app.kernels import are_cached, prepare_kernels
from svep_app.service.launch import local_server
from svep_app.service.workers.pool import Pool, WorkerError
from svep_app.tools.batch.jobs import Job, JobReport, run_in_memory
from svep_app.tools.batch.sockets import run_over_sockets
from svep_core.simulation.scenario import MAX_VEHICLES

Tell = Callable[[Job, JobReport], None]
_Runner = Callable[[Job, Pool], Awaitable[JobReport]]


def in_memory(jobs: Sequence[Job], at_once: int, tell: Tell) -> None:
    if not are_cached():  # or each worker would compile them
        prepare_kernels()
    asyncio.run(_each(jobs, at_once, at_once, _in_worker, tell))


def over_sockets(jobs: Sequence[Job], at_once: int, tell: Tell) -> None:
    prepare_kernels()
    sockets = at_once * MAX_VEHICLES
    limits = f"--max-live-runs={at_once}", f"--max-sockets={sockets}", f"--max-per-address={2 * sockets}"
    with local_server("--log-level=warning", "--max-body-mb=256", *limits) as server:
        asyncio.run(_each(jobs, at_once, 1, functools.partial(run_over_sockets, url=server.url), tell))


async def _in_worker(job: Job, pool: Pool) -> JobReport:
    async with pool.worker() as worker:
        return await worker.call(run_in_memory, job)


async def _each(jobs: Sequence[Job], at_once: int, workers: int, run: _Runner, tell: Tell) -> None:
    pool, waiting = Pool(workers, 0, lambda: False), iter(jobs)

    async def take_jobs() -> None:
        for job in waiting:
            try:
                report = await run(job, pool)
            except WorkerError as error:
                report = JobReport("failed", str(error))
            except httpx.HTTPError as error:
                report = JobReport("failed", f"lost the server: {error!r}")
            tell(job, report)

    try:
        await asyncio.gather(*(take_jobs() for _ in range(at_once)))
    finally:
        await pool.close()
