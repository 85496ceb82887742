"""The demo's run: an RSU in one process, and each vehicle in another."""

import asyncio
import contextlib
import os
import sys

import httpx

from svep_app.formats import ScenarioDraft
from svep_app.maps.builtin import FourWay
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario

JUNCTION = FourWay(arm_length=45)

# They reach the junction together, and each path crosses or joins two others.
_TRIPS = (("west", "east", 10), ("south", "west", 10), ("east", "west", 9), ("north", "east", 10))
_END_WITHIN = 300.0  # s, most of it for four interpreters to start on a slow machine
_POLL = 0.1  # s


class DemoError(Exception):
    """A part of the demo did not do its job."""


def scenario() -> Scenario:
    vehicles = [
        {"id": f"{entry}-to-{exit}", "from": entry, "to": exit, "speed": speed, "external": True}
        for entry, exit, speed in _TRIPS
    ]
    return ScenarioDraft.model_validate({"name": "demo", "map": JUNCTION, "vehicles": vehicles}).expand()


async def drive_run(server: str, played: Scenario) -> Result:
    """Submit a scenario, and drive each of its vehicles with `svep vehicle`."""
    async with httpx.AsyncClient(base_url=server, trust_env=False, timeout=60) as http:
        try:
            accepted = await http.post("/v1/runs", json=played.model_dump(mode="json"))
            run = f"/v1/runs/{accepted.raise_for_status().json()['id']}"
            async with asyncio.timeout(_END_WITHIN), contextlib.AsyncExitStack() as stack:
                vehicles = [await _start_vehicle(server + run, vehicle.id, stack) for vehicle in played.vehicles]
                while (await http.get(run)).raise_for_status().json()["status"] in ("queued", "running"):
                    if any(process.returncode for process in vehicles):
                        raise DemoError("a vehicle process failed")
                    await asyncio.sleep(_POLL)
                await asyncio.gather(*(process.wait() for process in vehicles))
            return Result.model_validate_json((await http.get(f"{run}/result")).raise_for_status().content)
        except httpx.HTTPError as error:
            raise DemoError(f"the RSU failed: {error}") from None
        except TimeoutError:
            raise DemoError(f"the run had not ended after {_END_WITHIN:g} s") from None


async def _start_vehicle(run: str, name: str, stack: contextlib.AsyncExitStack) -> asyncio.subprocess.Process:
    # The user's tokens are for their own RSU.
    env = {key: value for key, value in os.environ.items() if not key.startswith("SVEP_")}
    command = sys.executable, "-P", "-m", "svep_app", "vehicle", run, name
    process = await asyncio.create_subprocess_exec(*command, env=env, stdout=asyncio.subprocess.DEVNULL)
    stack.push_async_callback(_stop, process)
    return process


async def _stop(process: asyncio.subprocess.Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.kill()
    await process.wait()
