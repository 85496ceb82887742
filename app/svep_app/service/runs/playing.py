"""A run as its worker plays it: as fast as it can, or on the wall clock if it has external vehicles."""

import functools
import math
import time
import zlib
from dataclasses import dataclass

from svep_app.plugins.supply import Supply
from svep_app.service.runs.uploads import pack, unpack_scenario
from svep_app.service.telemetry.frames import Camera
from svep_app.service.workers.worker import Channel
from svep_core.model.bicycle import DT
from svep_core.protocol.messages import ToZone
from svep_core.protocol.zone import Outgoing
from svep_core.simulation.alone import with_time_lost
from svep_core.simulation.bare import BareRun
from svep_core.simulation.result import Result
from svep_core.simulation.run import Simulation, run_of, simulate
from svep_core.simulation.warm_up import warm_up

GZIP = 16 + zlib.MAX_WBITS

_LEAD_IN = 1.0  # s before time 0, in which clients set their clocks and join
_JUST_BEFORE = 1e-6  # s
_NOTE_EVERY = 0.05  # s on the wall clock


@dataclass(frozen=True)
class Said:
    """To the worker: a message from an external vehicle."""

    vehicle: str
    message: ToZone


@dataclass(frozen=True)
class Begin:
    """To the worker: every external vehicle has connected."""


@dataclass(frozen=True)
class EndNow:
    """To the worker: end now, as failed if there is a `cause` and otherwise as cancelled."""

    cause: str | None = None


@dataclass(frozen=True)
class Ready:
    """From the worker: it can begin at once."""


@dataclass(frozen=True)
class Told:
    """From the worker: messages for external vehicles."""

    messages: Outgoing


@dataclass(frozen=True)
class Progress:
    """From the worker: the next piece of the recording, which is one gzip stream."""

    time: float
    recording: bytes


@dataclass(frozen=True)
class Ending:
    """`summary` is the result without its trajectories, cycles, events and scenario; `result` is all of it, packed."""

    summary: Result
    result: bytes

    @classmethod
    def of(cls, result: Result) -> "Ending":
        summary = result.model_copy(update={"vehicles": [], "cycles": [], "events": [], "made_by": None})
        return cls(summary, pack(result.model_dump_json()))


def play(channel: Channel, scenario: bytes, recording_bytes: int) -> Ending:
    warm_up()
    given = unpack_scenario(scenario)
    simulation = run_of(given, time.perf_counter, plugins=Supply().load(given))
    film = _Film(simulation, channel, recording_bytes)
    lags: list[float] = []
    is_live = any(vehicle.external for vehicle in simulation.scenario.vehicles)
    if is_live and isinstance(simulation, Simulation):
        stop = _on_the_wall_clock(simulation, film, channel, lags)
    else:
        stop = _at_full_speed(simulation, film, channel)
    film.finish()
    result = simulation.result(cancelled=stop is not None)
    if stop is None:
        alone = functools.partial(simulate, time_lost=False)
        result = with_time_lost(simulation.scenario, result, alone, lambda: isinstance(channel.receive(0), EndNow))
    if stop and stop.cause:
        result.status, result.reasons = "failed", [stop.cause, *result.reasons]
    if lags and result.status == "failed":
        result.reasons.append(_short_of_time(lags))
    return Ending.of(result)


def _short_of_time(lags: list[float]) -> str:
    behind = f"{len(lags)} time{'s' * (len(lags) > 1)}, by up to {max(lags):.1f} s"
    return f"the machine was short of processor time: the RSU fell a cycle behind {behind}"


def _at_full_speed(simulation: Simulation | BareRun, film: "_Film", channel: Channel) -> EndNow | None:
    while not simulation.has_ended:
        if isinstance(order := channel.receive(0), EndNow):
            return order
        film.advance(film.next_at)
    return None


def _on_the_wall_clock(simulation: Simulation, film: "_Film", channel: Channel, lags: list[float]) -> EndNow | None:
    """`lags` gets the seconds by which it was late, each time that was more than a cycle."""
    channel.send(Ready())
    if isinstance(order := channel.receive(), EndNow):
        return order
    zero = time.monotonic() + _LEAD_IN
    while not simulation.has_ended:
        order = channel.receive(max(zero + simulation.wake_at - time.monotonic(), 0))
        if isinstance(order, EndNow):
            return order
        now = time.monotonic() - zero
        if (lag := now - simulation.wake_at) > DT:
            lags.append(lag)
        messages = film.advance(now)
        if isinstance(order, Said):
            messages += simulation.receive(order.vehicle, order.message, now)
        if messages:
            channel.send(Told(messages))
    return None


class _Film:
    """Advances a simulation, and takes a frame as each cycle ends. At its limit the recording just stops."""

    def __init__(self, simulation: Simulation | BareRun, channel: Channel, limit: int) -> None:
        self._simulation, self._channel, self._room = simulation, channel, limit
        self._camera, self._packer, self._packed = Camera(), zlib.compressobj(1, wbits=GZIP), b""
        self._camera.observe([*simulation.scenario.obstacles, *simulation.scenario.road_users])
        if isinstance(simulation, Simulation):
            self._camera.follow(simulation.zone.tracker)
        self._step = self._events = 0
        self._noted = -math.inf

    @property
    def next_at(self) -> float:
        return self._step * DT - _JUST_BEFORE

    def advance(self, now: float) -> Outgoing:
        messages: Outgoing = []
        while self.next_at <= now and not self._simulation.has_ended:
            messages += self._simulation.advance(self.next_at)
            self._shoot()
            if time.monotonic() > self._noted + _NOTE_EVERY:
                self._note(zlib.Z_SYNC_FLUSH)
        return messages + self._simulation.advance(now)

    def finish(self) -> None:
        self._note(zlib.Z_FINISH)

    def _shoot(self) -> None:
        simulation, step, self._step = self._simulation, self._step, self._step + 1
        if self._room <= 0:
            return
        cycle = next((cycle for cycle in simulation.cycles[-1:] if round(cycle.t / DT) == step), None)
        events, self._events = simulation.events[self._events :], len(simulation.events)
        frame = self._camera.frame(step, simulation.vehicles(), cycle, events)
        self._packed += self._packer.compress(f"{frame.model_dump_json()}\n".encode())

    def _note(self, flush: int) -> None:
        piece, self._packed = self._packed + self._packer.flush(flush), b""
        self._room, self._noted = self._room - len(piece), time.monotonic()
        self._channel.send(Progress(round(max(self._step - 1, 0) * DT, 1), piece))
