"""A process fails in the middle of a crossing. Nobody collides, and the others arrive.

These are real processes on the wall clock. Each fault is set off by a message and ended by what the zone says, and
never by a wait, so a slow machine only makes the crossings slower.
"""

import asyncio
import contextlib
import signal
import sys

import httpx
import numpy as np
import pytest

from svep_app.service.launch import local_server
from svep_app.tools.fleet.zones import create_zone
from svep_client import Driven, Endpoint, drive
from svep_core.model.bicycle import DT, X, rollout, step_at
from svep_core.protocol.codec import decode_to_vehicle, decode_to_zone
from svep_core.simulation.judge import collisions
from tests.client.junction import SMALL_JUNCTION, TIMEOUT, assert_faultless, car, together, until
from tests.client.tap import Tap

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

VICTIM = car("west", "east", speed=5.0, name="victim")
OTHERS = car("south", "north", 8.0), car("north", "east", 8.0), car("west", "east", 8.0, name="follower")
IN_THE_JUNCTION = -4.0  # m; the victim fails once it holds a plan that ends beyond this x, in the others' way


class Victim:
    """`svep vehicle` in a process of its own."""

    def __init__(self, trace, fault):
        self.process, self.has_failed, self.commits = None, False, {}
        self._trace, self._fault = trace, fault

    def on_message(self, frame, up):
        message = decode_to_zone(frame) if up else decode_to_vehicle(frame)
        if message.type == "commit":
            self.commits[message.cycle] = message
        held = self.commits.get(getattr(message, "holding", None))
        if (
            held
            and not self.has_failed
            and rollout(held.state, held.controls, VICTIM.wheelbase)[-1, X] > IN_THE_JUNCTION
        ):
            self.process.send_signal(self._fault)
            self.has_failed = True

    @property
    def stands_from(self):
        """The step by which every plan that it was sent has ended."""
        return max(commit.start + len(commit.controls) for commit in self.commits.values())

    def rows(self):
        lines = self._trace.read_text().split("\n")[1:-1] if self._trace.exists() else []
        return np.array([line.split(",") for line in lines], dtype=float).reshape(-1, 9)

    def driven(self, controls=None):
        rows = self.rows()
        controls = rows[:, 5:7].copy() if controls is None else controls
        return Driven(VICTIM, int(rows[0, 0]), rollout(rows[0, 1:5].copy(), controls, VICTIM.wheelbase), controls)

    def seen_through(self, commits, until_step):
        """What its body did if, after the process had died, its brakes and steering followed these commits in turn.

        On a busy machine the trace can end well before the last commit begins, and the earlier ones fill that gap.
        """
        so_far = self.driven()
        controls = np.zeros((until_step - so_far.entered, 2))
        for commit in commits:
            rest = controls[max(commit.start - so_far.entered, 0) :]
            still_to_come = commit.controls[max(so_far.entered - commit.start, 0) :]
            rest[:] = np.vstack([still_to_come, np.zeros(rest.shape)])[: len(rest)]
        controls[: len(so_far.controls)] = so_far.controls
        return self.driven(controls)


@contextlib.asynccontextmanager
async def crossing(zone, fault, folder):
    """The victim just after the signal `fault`, its link, and the trips of the others, who set out behind it."""
    victim, others = Victim(folder / "trace.csv", fault), []
    flags = "--from=west", "--to=east", "--speed=5", f"--patience={TIMEOUT}", f"--trace={folder / 'trace.csv'}"
    async with Tap(zone, victim.on_message) as tap:
        victim.process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "svep_app", "vehicle", tap.zone, "victim", *flags
        )
        try:
            await until(lambda: len(victim.rows()) > 12 or victim.has_failed)
            others = [asyncio.create_task(drive(zone, vehicle, patience=TIMEOUT)) for vehicle in OTHERS]
            await until(lambda: victim.has_failed)
            yield victim, tap, others
        finally:
            for trip in others:
                trip.cancel()
            with contextlib.suppress(ProcessLookupError):
                victim.process.kill()
            await asyncio.gather(victim.process.wait(), *others, return_exceptions=True)


async def zone_has_passed(zone, step):
    """Returns the zone's step."""
    async with asyncio.timeout(TIMEOUT), httpx.AsyncClient(trust_env=False, timeout=None) as http:
        while (time := (await http.get(zone)).json()["time"]) < step * DT:  # noqa: ASYNC110 (another process's clock)
            await asyncio.sleep(step * DT - time)
    return step_at(time)


def plans_it_might_hold(tap):
    """The commits that it said it held, in order, and those that it was sent after the last of them."""
    holdings = {getattr(decode_to_zone(frame), "holding", None) or 0 for frame in tap.frames(up=True)}
    commits = [message for message in map(decode_to_vehicle, tap.frames(up=False)) if message.type == "commit"]
    held = [commit for commit in commits if commit.cycle in holdings]
    return held, [commit for commit in commits if commit.cycle > max(holdings)]


def junction_on(server, name):
    zone = f"{server.url}/v1/zones/{name}"
    create_zone(Endpoint(zone), SMALL_JUNCTION)
    return zone


async def kill_a_vehicle(zone, folder):
    async with crossing(zone, signal.SIGKILL, folder) as (victim, tap, others):
        await victim.process.wait()
        removed = await zone_has_passed(zone, victim.stands_from + 15)
        held, offered = plans_it_might_hold(tap)
        follower_waited = not others[-1].done()
        await asyncio.to_thread(httpx.delete, f"{zone}/vehicles/victim", trust_env=False, timeout=TIMEOUT)
        trips = await together(*others)
    futures = held, *([*held, commit] for commit in offered)
    return [victim.seen_through(commits, removed) for commits in futures], trips, follower_waited


async def freeze_a_vehicle(zone, folder):
    async with crossing(zone, signal.SIGSTOP, folder) as (victim, _, others):
        await zone_has_passed(zone, victim.stands_from + 5)
        victim.process.send_signal(signal.SIGCONT)
        status, *trips = await together(victim.process.wait(), *others)
    return status, victim.driven(), trips


async def kill_the_rsu(zone, process, restart):
    movements = ("west", "east"), ("south", "north"), ("east", "south"), ("north", "east")
    latest = {}

    def watch(entry, state, control):
        latest[entry] = control
        if np.hypot(*state[:2]) < 10:
            process.kill()

    def watched(entry, exit):
        return drive(zone, car(entry, exit, 6.0), on_step=lambda _, *step: watch(entry, *step), patience=TIMEOUT)

    trips = [asyncio.create_task(watched(*movement)) for movement in movements]
    await until(lambda: process.poll() is not None and all(control.age > 1.9 for control in latest.values()))
    meanwhile = list(latest.values())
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
    assert meanwhile and all(control.fallback for control in meanwhile)
    assert_faultless(trips)
