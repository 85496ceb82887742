"""Visits every state that two vehicles, an RSU and the network between them can reach.

The network is the set of all messages that were ever sent, and any of them may arrive at any time, any number of
times, or never. That is every loss, delay, repeat and reordering. A state with more messages can do all that the
same state with fewer can, so that one is skipped.

The RSU may crash in any state, any number of times. A crash within an event needs no state of its own: before the
snapshot is stored it is a crash before the event, and afterwards it is a crash with the event's messages lost.

Another node may also take over in any state, from the last snapshot, while the earlier owner lives on and does not
know. That one goes on hearing the vehicles and deciding, but its writes fail, so what waits for a write never leaves.
"""

import functools
import itertools
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from benchmarks.protocol.messages import Commit, Message, Round
from benchmarks.protocol.road import NAMES, Motion, encounter
from benchmarks.protocol.rsu import WISHES, Ask, Close, Event, Fingerprints, Rsu
from benchmarks.protocol.vehicle import Vehicle
from svep_core.safety import snapshot
from svep_core.safety.vehicles.ledger import Ledger

T = TypeVar("T")

# Each car's place and speed. One with a speed waits off the road to enter with it, and any other stands there.
STARTS = {
    "one stands in the crossing": ((0.0, 0.0), (-12.0, 0.0)),
    "both stand before it": ((-5.0, 0.0), (-5.0, 0.0)),
    "one asks to enter": ((-5.0, 0.0), (-10.0, 4.0)),
}

_TICK, _CRASH = "a step passes", "the RSU crashes, and starts again from its disk"
_TAKEOVER = "another node takes over from the last snapshot, and the earlier owner lives on"
_NOBODY = -1


@dataclass(frozen=True)
class Bound:
    """The plans of those on `slow` links may also begin two steps ahead. The `reporting` send their state each step."""

    cycles: int
    slow: tuple[str, ...] = ()
    reporting: tuple[str, ...] = ()


@dataclass(frozen=True)
class Verdict:
    """`trace` is a way to a fault and then the fault, or empty if there is none."""

    states: int
    ledgers: int
    commits: int
    trace: tuple[str, ...]


class _State(NamedTuple):
    """All but the network. The ledger, the disk and the vehicles are given by their numbers."""

    step: int
    ledger: int
    disk: int
    east: int
    north: int
    deposed: int = _NOBODY  # the ledger of the earlier owner


_Node = tuple[_State, int]  # with the network: a bit for the number of each message that has been sent


class _Numbered(Generic[T]):
    def __init__(self) -> None:
        self.values: list[T] = []
        self._numbers: dict[Hashable, int] = {}

    def number(self, value: T, key: Hashable | None = None) -> int:
        number = self._numbers.setdefault(value if key is None else key, len(self.values))
        if number == len(self.values):
            self.values.append(value)
        return number


class Search:
    """With `synced` false a snapshot may not have reached the disk when its messages leave, as is not allowed.

    With `fenced` false the writes of a node that has been deposed succeed, as is not allowed either.
    """

    def __init__(self, start: str, bound: Bound, synced: bool = True, fenced: bool = True) -> None:
        self._fenced = fenced
        self._entries, self._bound, self._synced = dict(zip(NAMES, STARTS[start], strict=True)), bound, synced
        self._rsu, self._fingerprints = Rsu(self._entries), Fingerprints()
        self._ledgers, self._disks = _Numbered[Ledger](), _Numbered[bytes]()
        self._vehicles, self._messages = _Numbered[Vehicle](), _Numbered[Message]()
        self._decisions = _decisions(bound)
        # Each end has few states of its own, so what it does in each is worked out once.
        self._decide, self._deliver = (
            functools.cache(self._work_out_decisions),
            functools.cache(self._work_out_delivery),
        )
        self._receive, self._restart = functools.cache(self._work_out_receipt), functools.cache(self._work_out_restart)
        self._sort, self._fault = functools.cache(self._sort_messages), functools.cache(self._find_fault)

    def run(self) -> Verdict:
        first = self._first()
        self._first_ledger = first[0].ledger
        came_from: dict[_Node, tuple[_Node, object] | None] = {first: None}
        networks, queue, trace = {first[0]: [first[1]]}, deque([first]), list[str]()
        while queue:
            state, network = node = queue.popleft()
            if network not in networks[state]:
                continue  # a fuller one has been found since
            if fault := self._fault(state.east, state.north):
                trace = [*_way_to(node, came_from), fault]
                break
            for cause, after, sent in self._successors(state, network):
                fuller, known = network | sent, networks.get(after, ())
                for other in known:
                    if fuller | other == other:
                        break
                else:
                    networks[after] = [fuller, *(other for other in known if fuller | other != fuller)]
                    came_from[after, fuller] = node, cause
                    queue.append((after, fuller))
        commits = sum(isinstance(message, Commit) for message in self._messages.values)
        return Verdict(sum(map(len, networks.values())), len(self._ledgers.values), commits, tuple(trace))

    def _first(self) -> _Node:
        """Both have been welcomed."""
        vehicles = [
            Vehicle(name, (place, speed), None if speed else Motion(0, place, 0.0, (), exits=False))
            for name, (place, speed) in self._entries.items()
        ]
        ledger, stored = Ledger(), None
        for vehicle in vehicles:
            outcome = self._rsu.handle(ledger, vehicle.join(), 0)
            assert outcome
            ledger, _, stored = outcome
        assert stored
        state = _State(0, self._number(ledger), self._disks.number(stored), *map(self._vehicles.number, vehicles))
        return state, self._bits(vehicle.join() for vehicle in vehicles)

    def _successors(self, state: _State, network: int) -> Iterator[tuple[object, _State, int]]:
        """Each thing that can happen next, the state that it leads to, and the messages that it sends."""
        step, ledger, disk, east, north, deposed = state
        to_rsu, to_east, to_north = self._sort(network)
        for event, after, sent, stored in self._events(ledger, step, to_rsu):
            yield event, _State(step, after, disk if stored is None else stored, east, north, deposed), sent
            if stored is not None and not self._synced:
                yield event, _State(step, after, disk, east, north, deposed), sent
        for message in to_east:
            if (receipt := self._receive(east, message, step))[0] != east:
                yield self._messages.values[message], _State(step, ledger, disk, receipt[0], north, deposed), receipt[1]
        for message in to_north:
            if (receipt := self._receive(north, message, step))[0] != north:
                yield self._messages.values[message], _State(step, ledger, disk, east, receipt[0], deposed), receipt[1]
        yield _CRASH, state._replace(ledger=self._restart(disk)), 0
        yield from self._fenced_off(state) if self._fenced else self._running_wild(state, to_rsu)
        if step + 1 < self._bound.cycles:
            vehicles = self._vehicles.values[east], self._vehicles.values[north]
            reports = (vehicle.report(step + 1) for vehicle in vehicles if vehicle.name in self._bound.reporting)
            yield _TICK, state._replace(step=step + 1), self._bits(reports)

    def _events(self, ledger: int, step: int, to_rsu: list[int]) -> Iterator[tuple[Event, int, int, int | None]]:
        delivered = filter(None, (self._deliver(ledger, message) for message in to_rsu))
        return itertools.chain(self._decide(ledger, step), delivered)

    def _fenced_off(self, state: _State) -> Iterator[tuple[object, _State, int]]:
        """To the new owner a takeover is a crash. What an earlier one can still send is whatever needs no write.

        That depends on its ledger only for which vehicles it knows. So one that knows both stands for any number of
        them, and is there in every state.
        """
        for event, _, sent, stored in self._decide(self._first_ledger, state.step):
            if stored is None:
                yield ("an earlier owner", event), state, sent

    def _running_wild(self, state: _State, to_rsu: list[int]) -> Iterator[tuple[object, _State, int]]:
        if state.deposed == _NOBODY:
            yield _TAKEOVER, state._replace(ledger=self._restart(state.disk), deposed=state.ledger), 0
            return
        for event, after, sent, _ in self._events(state.deposed, state.step, to_rsu):
            yield ("the earlier owner", event), state._replace(deposed=after), sent

    def _work_out_decisions(self, ledger: int, step: int) -> list[tuple[Event, int, int, int | None]]:
        return list(filter(None, (self._handle(ledger, event, step) for event in self._decisions)))

    def _work_out_delivery(self, ledger: int, message: int) -> tuple[Event, int, int, int | None] | None:
        event = self._messages.values[message]
        assert not isinstance(event, Round | Commit)
        return self._handle(ledger, event, step=0)  # the ledger takes a message alike at any time

    def _handle(self, ledger: int, event: Event, step: int) -> tuple[Event, int, int, int | None] | None:
        """The event, the ledger after it, what it sends and what it stores; or None if it does nothing."""
        outcome = self._rsu.handle(self._ledgers.values[ledger], event, step)
        if outcome is None:
            return None
        after, sent = self._number(outcome.ledger), self._bits(outcome.sent)
        stored = None if outcome.stored is None else self._disks.number(outcome.stored)
        return None if (after, sent, stored) == (ledger, 0, None) else (event, after, sent, stored)

    def _work_out_receipt(self, vehicle: int, message: int, step: int) -> tuple[int, int]:
        received = self._messages.values[message]
        assert isinstance(received, Round | Commit)
        after, sent = self._vehicles.values[vehicle].receive(received, step)
        return self._vehicles.number(after), self._bits(sent)

    def _work_out_restart(self, disk: int) -> int:
        return self._number(snapshot.restore(self._disks.values[disk])[0])

    def _find_fault(self, east: int, north: int) -> str | None:
        a, b = self._vehicles.values[east], self._vehicles.values[north]
        return a.fault or b.fault or encounter(a.motion, b.motion)

    def _sort_messages(self, network: int) -> tuple[list[int], ...]:
        """The numbers of those to the RSU, to `east` and to `north`."""
        sorted_out: dict[str | None, list[int]] = {receiver: [] for receiver in (None, *NAMES)}
        for number, message in enumerate(self._messages.values):
            if network >> number & 1:
                sorted_out[message.name if isinstance(message, Round | Commit) else None].append(number)
        return tuple(sorted_out.values())

    def _number(self, ledger: Ledger) -> int:
        return self._ledgers.number(ledger, self._fingerprints.of(ledger))

    def _bits(self, messages: Iterable[Message]) -> int:
        return sum(1 << self._messages.number(message) for message in messages)


def _decisions(bound: Bound) -> list[Event]:
    """All that the planner may do: ask either vehicle, and try any wish of neither, one or both, in either order."""
    asks = [*(Ask(name, lead=1) for name in NAMES), *(Ask(name, lead=2) for name in bound.slow)]
    orders = (order for count in range(3) for order in itertools.permutations(NAMES, count))
    closes = [
        Close(tuple(zip(order, wishes, strict=True)))
        for order in orders
        for wishes in itertools.product(WISHES, repeat=len(order))
    ]
    return [*asks, *closes]


def _way_to(node: _Node, came_from: dict[_Node, tuple[_Node, object] | None]) -> list[str]:
    causes = []
    while link := came_from[node]:
        node, cause = link
        causes.append(str(cause))
    return causes[::-1]
