"""A scenario on a real server, with a connection of the SDK for each vehicle."""

import asyncio
import math

import httpx

from svep_app import maps
from svep_app.service.workers.pool import Pool
from svep_app.tools.batch.jobs import Job, JobReport, load, save
from svep_client import ZoneError, drive
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Noise

_POLL_EVERY = 0.2  # s


async def run_over_sockets(job: Job, pool: Pool, url: str) -> JobReport:
    """This process drives vehicles in real time, so files are read and written in a worker."""
    async with pool.worker() as worker:
        prepared = await worker.call(_prepare, job)
    if isinstance(prepared, JobReport):
        return prepared
    loaded, body = prepared
    async with httpx.AsyncClient(base_url=url, trust_env=False, verify=False, timeout=None) as http:
        accepted = await http.post("/v1/runs", content=body)
        if not accepted.is_success:
            return JobReport("refused", f"the server answered {accepted.status_code}: {accepted.json()['detail']}")
        path = accepted.headers["Location"]
        trips = [asyncio.create_task(drive(f"{url}{path}", v, patience=math.inf)) for v in loaded.scenario.vehicles]
        try:
            while (await http.get(path)).json()["ended"] is None:  # noqa: ASYNC110 (it ends in another process)
                await asyncio.sleep(_POLL_EVERY)
        finally:
            for trip in trips:
                trip.cancel()
            outcomes = await asyncio.gather(*trips, return_exceptions=True)
        result = (await http.get(f"{path}/result")).raise_for_status().content
        await http.delete(path)
    # The result says why a vehicle did not arrive, but knows nothing of a fault in its client.
    faults = [
        f"a client broke down: {e!r}" for e in outcomes if isinstance(e, Exception) and not isinstance(e, ZoneError)
    ]
    async with pool.worker() as worker:
        return await worker.call(_save, job, maps.Loaded(loaded.scenario, (*loaded.notes, *faults)), result)


def _prepare(job: Job) -> tuple[maps.Loaded, str] | JobReport:
    if isinstance(loaded := load(job), JobReport):
        return loaded
    scenario, notes = loaded.scenario, loaded.notes
    for kind, name in scenario.planner.plugins.items():
        if ":" in name or kind in ("cost", "local_solver"):
            return JobReport(
                "refused", f"planner.{kind}: over WebSockets, only an installed order or price update can run"
            )
    if scenario.noise != Noise(seed=scenario.noise.seed) or scenario.planner.solver != "daqp":
        notes += ("`noise` and `planner.solver` are for hosted vehicles, and over WebSockets there are none",)
    external = tuple(vehicle.model_copy(update={"external": True}) for vehicle in scenario.vehicles)
    scenario = scenario.model_copy(update={"vehicles": external})
    return maps.Loaded(scenario, notes), scenario.model_dump_json()


def _save(job: Job, loaded: maps.Loaded, result: bytes) -> JobReport:
    return save(job, loaded, Result.model_validate_json(result))
