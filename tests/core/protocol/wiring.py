"""A zone and its drivers joined in memory, through the codec, with the test in charge of every message."""

import heapq
import itertools

from svep_core.model.specs import Settings, Vehicle
from svep_core.protocol import codec
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import ToZone
from svep_core.protocol.zone import Zone


def at_once(name, message):
    return [(0.0, message)]


class Wiring:
    """`carry(name, message)` gives the (delay, message) pairs that become of one that is sent."""

    def __init__(self, vehicles, carry=at_once):
        self.zone, self.carry, self.now, self.step = Zone(Settings()), carry, 0.0, 0
        self.drivers, self.delivered = {}, []
        self._queue, self._order = [], itertools.count()
        for vehicle in vehicles:
            self.add(vehicle)

    def add(self, fields):
        vehicle = Vehicle(**fields)
        driver = self.drivers[vehicle.id] = Driver(vehicle)
        if vehicle.enter == 0:
            driver.place(self.step + 1, vehicle.state.row())
        for _, answer in self.zone.receive(vehicle.id, driver.join(round(vehicle.enter * 10)), self.now):
            driver.receive(answer, self.now)

    def send(self, name, message):
        decode = codec.decode_to_zone if isinstance(message, ToZone) else codec.decode_to_vehicle
        for delay, carried in self.carry(name, message):
            entry = self.now + delay, next(self._order), name, decode(codec.encode(carried))
            heapq.heappush(self._queue, entry)

    def run(self, steps, after_each=lambda: None):
        """`after_each` is called after every message and every timer."""
        end = self.step + steps
        while True:
            tick, due = self.step * 0.1, self._queue[0][0] if self._queue else float("inf")
            self.now = max(min(tick, due, self.zone.wake_at if self.step else tick), self.now)
            if self.now >= tick:
                if self.step == end:
                    return
                self._tick()
            if self.now >= due:
                self._deliver(*heapq.heappop(self._queue)[2:])
            for name, message in self.zone.advance(self.now):
                self.send(name, message)
            after_each()

    def finished(self):
        return {name for name, driver in self.drivers.items() if driver.has_finished(self.step)}

    def heard(self, name, kind):
        return [message for to, message in self.delivered if to == name and isinstance(message, kind)]

    def _tick(self):
        for name, driver in self.drivers.items():
            if not driver.has_finished(self.step):
                state = driver.plan.state_at(self.step) if driver.plan else driver.vehicle.state.row()
                self.send(name, driver.report(self.step, state))
        self.step += 1

    def _deliver(self, name, message):
        self.delivered.append((name, message))
        if isinstance(message, ToZone):
            for to, answer in self.zone.receive(name, message, self.now):
                self.send(to, answer)
        elif name in self.drivers and (answer := self.drivers[name].receive(message, self.now)):
            self.send(name, answer)
