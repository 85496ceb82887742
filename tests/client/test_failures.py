"""A process fails in the middle of a crossing. Nobody collides, and the others arrive."""

import asyncio
import contextlib
import signal
import sys
import time

import httpx
import numpy as np
import pytest

from svep_app.service.launch import local_server
from svep_app.tools.fleet.zones import create_zone
from svep_client import Driven, Endpoint, drive
from svep_core.model.bicycle import rollout, step_at
from svep_core.protocol.codec import decode_to_vehicle, decode_to_zone
from svep_core.simulation.judge import collisions
from tests.client.junction import SMALL_JUNCTION, TIMEOUT, assert_faultless, car, together, until
from tests.client.tap import Tap

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# At this speed the stop that ends its plan is in the junction or just past it, in the others' way.
VICTIM = car("west", "east", speed=5.0, name="victim")
OTHERS = car("south", "north", 8.0), car("north", "east", 8.0), car("west", "east", 8.0, name="follower")
MOUTH = -14.0  # m


class Victim:
    """`svep vehicle` in a process of its own."""

    def __init__(self, process, trace):
        self.process, self._trace = process, trace

    def rows(self):
        lines = self._trace.read_text().split("\n")[1:-1] if self._trace.exists() else []
        return np.array([line.split(",") for line in lines], dtype=float).reshape(-1, 9)

    def driven(self, controls=None):
        rows = self.rows()
        controls = rows[:, 5:7].copy() if controls is None else controls
        return Driven(VICTIM, int(rows[0, 0]), rollout(rows[0, 1:5].copy(), controls, VICTIM.wheelbase), controls)

    def seen_through(self, commits, until_step):
        """What its body did if, after the process had died, its brakes and steering followed these commits."""
        so_far = self.driven()
        controls = np.zeros((until_step - so_far.entered, 2))
        controls[: len(so_far.controls)] = so_far.controls
        for commit in commits:
            rest = controls[commit.start - so_far.entered :]
            rest[:] = np.vstack([commit.controls, np.zeros(rest.shape)])[: len(rest)]
        return self.driven(controls)


@contextlib.asynccontextmanager
async def crossing(zone, victims_zone, tmp_path):
    """The victim as it comes to the junction, and the trips of the others, who are close by."""
    flags = "--from", "west", "--to", "east", "--speed", "5", "--trace", tmp_path / "trace.csv"
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "svep_app", "vehicle", victims_zone, "victim", *flags
    )
    victim, others = Victim(process, tmp_path / "trace.csv"), []
    try:
        await until(lambda: len(victim.rows()) > 12)
        others = [asyncio.create_task(drive(zone, vehicle)) for vehicle in OTHERS]
        await until(lambda: victim.rows()[-1, 1] > MOUTH)
        yield victim, others
    finally:
        for trip in others:
            trip.cancel()
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await asyncio.gather(process.wait(), *others, return_exceptions=True)


def plans_it_might_hold(tap):
    """The last commit that it said it held, and those that it was sent later."""
    holding = max(getattr(decode_to_zone(frame), "holding", None) or 0 for frame in tap.frames(up=True))
    told = map(decode_to_vehicle, tap.frames(up=False))
    commits = {message.cycle: message for message in told if message.type == "commit"}
    return commits[holding], [commit for cycle, commit in commits.items() if cycle > holding]


def junction_on(server, name):
    zone = f"{server.url}/v1/zones/{name}"
    create_zone(Endpoint(zone), SMALL_JUNCTION)
    return zone


async def kill_a_vehicle(zone, folder):
    async with Tap(zone) as tap, crossing(zone, tap.zone, folder) as (victim, others):
        victim.process.kill()
        await victim.process.wait()
        held, offered = plans_it_might_hold(tap)
        await until(lambda: step_at(time.time()) > held.start + len(held.controls) + 15)
        follower_waited, removed = not others[-1].done(), step_at(time.time())
        await asyncio.to_thread(httpx.delete, f"{zone}/vehicles/victim", trust_env=False)
        trips = await together(*others)
    futures = [held], *([held, commit] for commit in offered)
    return [victim.seen_through(commits, removed) for commits in futures], trips, follower_waited


async def freeze_a_vehicle(zone, folder):
    async with crossing(zone, zone, folder) as (victim, others):
        victim.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(3.5)
        victim.process.send_signal(signal.SIGCONT)
        status, *trips = await together(victim.process.wait(), *others)
    return status, victim.driven(), trips


async def kill_the_rsu(zone, process, restart):
    movements = ("west", "east"), ("south", "north"), ("east", "south"), ("north", "east")
    latest = {}

    def watched(entry, exit):
        return drive(zone, car(entry, exit, 6.0), on_step=lambda *step: latest.update({entry: step}), patience=TIMEOUT)

    trips = [asyncio.create_task(watched(*movement)) for movement in movements]
    await until(lambda: len(latest) == 4 and any(np.hypot(*state[:2]) < 10 for _, state, _ in latest.values()))
    process.kill()
    await until(lambda: all(control.age > 1.9 for *_, control in latest.values()))
    meanwhile = [control for *_, control in latest.values()]
    await asyncio.to_thread(restart)
    return meanwhile, await together(*trips)


@pytest.fixture(scope="module")
def played(server, tmp_path_factory):
    """Each failure takes as long as its crossing, so they are played side by side. Gives their finished tasks."""
    flags = "--data-dir", str(tmp_path_factory.mktemp("rsu"))
    with contextlib.ExitStack() as stack:
        doomed = stack.enter_context(local_server(*flags))

        def restart():
            stack.enter_context(local_server(*flags, "--port", str(doomed.port)))

        failures = {
            "killed": kill_a_vehicle(junction_on(server, "killed"), tmp_path_factory.mktemp("killed")),
            "frozen": freeze_a_vehicle(junction_on(server, "frozen"), tmp_path_factory.mktemp("frozen")),
            "rsu": kill_the_rsu(junction_on(doomed, "restarted"), doomed.process, restart),
        }

        async def play():
            tasks = {name: asyncio.create_task(failure) for name, failure in failures.items()}
            await asyncio.wait(tasks.values())
            return tasks

        return asyncio.run(play())


def test_a_killed_vehicle_is_kept_clear_of_until_the_operator_removes_it(played):
    wrecks, trips, follower_waited = played["killed"].result()
    assert follower_waited
    assert_faultless(trips)
    for wreck in wrecks:
        assert abs(wreck.states[-1, 2]) < 1e-3 and abs(wreck.states[-1, 0]) < 10, "it stands in the junction"
        assert collisions([wreck, *trips], [])[0] == []


def test_a_frozen_vehicle_stops_on_its_plan_and_resumes(played):
    status, frozen, trips = played["frozen"].result()
    assert status == 0
    assert frozen.states[:, 2].min() < 1e-3, "it came to a stop"
    assert_faultless([frozen, *trips])


def test_when_the_rsu_is_killed_all_stop_safely_and_rejoin_after_its_restart(played):
    meanwhile, trips = played["rsu"].result()
    assert all(control.fallback for control in meanwhile)
    assert_faultless(trips)
