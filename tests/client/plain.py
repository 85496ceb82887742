"""The simplest valid client, as docs/reference/protocol.md gives it. It uses nothing of svep.

It stands for the clients that were written for release 0.1.0, so what it says and understands must not change.
"""

import asyncio
import bisect
import contextlib
import itertools
import json
import math
import random
import time

from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException

DT = 0.1
WHEELBASE, LATERAL, BRAKING, ACCELERATION, STEERING = 2.7, 4.0, 6.0, 3.0, 0.6


def advance(state, control):
    (x, y, speed, yaw), (acceleration, steering) = state, control
    arc = speed * DT + acceleration * DT**2 / 2
    half = arc * math.tan(steering) / WHEELBASE / 2
    chord = arc * (math.sin(half) / half if half else 1)
    return [
        x + chord * math.cos(yaw + half),
        y + chord * math.sin(yaw + half),
        speed + acceleration * DT,
        yaw + 2 * half,
    ]


def clip(value, low, high):
    return min(max(value, low), high)


class PlainClient:
    def __init__(self, route, state, cruise):
        self.route, self.entry, self.cruise = route, list(state), cruise
        self.points = [complex(*point) for point in route["centerline"]]
        self.stations = [0, *itertools.accumulate(abs(b - a) for a, b in itertools.pairwise(self.points))]
        self.trip = random.getrandbits(50)
        self.offset, self.best_trip, self.pongs = 0.0, math.inf, 0
        self.states, self.controls, self.end, self.exits = {}, {}, None, False
        self.holding = self.answered = None
        self.horizon, self.is_welcome, self.has_left = 20, False, False

    def step(self):
        return math.floor((time.monotonic() + self.offset) / DT)

    def state_at(self, step):
        return self.states.get(min(step, self.end), self.entry) if self.states else self.entry

    def point_at(self, station):
        i = clip(bisect.bisect(self.stations, station), 1, len(self.points) - 1)
        share = (station - self.stations[i - 1]) / (self.stations[i] - self.stations[i - 1])
        return self.points[i - 1] + share * (self.points[i] - self.points[i - 1])

    def station_of(self, here):
        def foot(i):
            piece = self.points[i + 1] - self.points[i]
            share = clip(((here - self.points[i]) / piece).real, 0, 1)
            return abs(self.points[i] + share * piece - here), self.stations[i] + share * abs(piece)

        return min(map(foot, range(len(self.points) - 1)))[1]

    def trajectory(self, request):
        state = self.state_at(request["start"]) if self.states and not request["restart"] else request["state"]
        station, controls = self.station_of(complex(*state[:2])), []
        for k in range(self.horizon - 1):
            x, y, speed, yaw = state
            wanted = min(self.cruise, request["pace"][k] if request["pace"] else math.inf)
            acceleration = clip((wanted - speed) / DT, max(-BRAKING, -speed / DT), ACCELERATION)
            aim = (self.point_at(station + max(2, 0.3 * speed)) - complex(x, y)) / complex(math.cos(yaw), math.sin(yaw))
            most = min(STEERING, math.atan2(LATERAL * WHEELBASE, speed**2))
            controls.append([acceleration, clip(math.atan(2 * WHEELBASE * aim.imag / abs(aim) ** 2), -most, most)])
            state, station = advance(state, controls[-1]), station + speed * DT + acceleration * DT**2 / 2
        return controls

    def is_news(self, request):
        is_later = self.answered is None or (request["cycle"], request["round"]) > self.answered
        return is_later and request["cycle"] != self.holding and not (self.exits and request["start"] >= self.end)

    def answer(self, request):
        self.answered = request["cycle"], request["round"]
        stamp = {"cycle": request["cycle"], "round": request["round"], "holding": self.holding}
        return {"type": "proposal", **stamp, "controls": self.trajectory(request)}

    def may_take(self, commit):
        is_expected = self.answered is not None and commit["cycle"] == self.answered[0] != self.holding
        return is_expected and self.step() < commit["start"]

    def take(self, commit):
        start = commit["start"]
        for step in range(self.end if self.states else start, start):
            self.states[step], self.controls[step] = self.states[self.end], [0, 0]
        self.states[start] = commit["state"]
        for step, control in enumerate(commit["controls"], start):
            self.controls[step], self.states[step + 1] = control, advance(self.states[step], control)
        self.holding, self.end, self.exits = commit["cycle"], start + len(commit["controls"]), commit["exits"]

    def join(self):
        message = {"type": "join", "trip": self.trip, "chassis": {}, "route": self.route}
        if not self.states:
            return message | {"step": self.step(), "state": self.entry}
        step = max(self.step(), min(self.states))
        x, y, speed, yaw = self.state_at(step)
        rest = [self.controls[n] for n in range(step, self.end)]
        held = {"on_road": True, "holding": self.holding, "controls": rest}
        return message | {"step": step, "state": [x, y, max(speed, 0), yaw]} | held

    def report(self, step):
        return {"type": "report", "step": step, "holding": self.holding, "state": self.state_at(step)}

    def receive(self, message):
        match message["type"]:
            case "pong":
                now, self.pongs = time.monotonic(), self.pongs + 1
                if now - message["sent"] <= self.best_trip:
                    self.best_trip, self.offset = now - message["sent"], message["time"] - (now + message["sent"]) / 2
                if self.pongs < 4:
                    return {"type": "ping", "sent": now}
                return self.join() if self.pongs == 4 else None
            case "welcome":
                self.horizon, self.is_welcome = message["planner"]["horizon"], True
            case "round" if self.is_welcome and self.is_news(message):
                return self.answer(message)
            case "commit" if self.may_take(message):
                self.take(message)
            case "goodbye":
                self.has_left = message["reason"] != "shutdown"
        return None

    def tick(self, step):
        if self.exits and step >= self.end:
            return {"type": "leave"}
        return self.report(step) if self.is_welcome else None

    def encode(self, message):
        return json.dumps({"v": 1} | message)

    async def run(self, url):
        while not self.has_left:
            with contextlib.suppress(OSError, WebSocketException):
                await self.talk(url)
            await asyncio.sleep(0.1)

    async def talk(self, url):
        async with connect(url, proxy=None, compression=None) as socket:
            self.pongs, self.is_welcome = 0, False
            await socket.send(self.encode({"type": "ping", "sent": time.monotonic()}))
            last = None
            while not self.has_left:
                replies = []
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(DT - (time.monotonic() + self.offset) % DT):
                        replies.append(self.receive(json.loads(await socket.recv())))
                if last != (last := self.step()):
                    replies.append(self.tick(last))
                for reply in filter(None, replies):
                    await socket.send(self.encode(reply))
