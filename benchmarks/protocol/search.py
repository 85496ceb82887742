"""Visits every state that two vehicles, an RSU and the network between them can reach in one story.

The network is the set of all messages that were ever sent, and any of them may arrive at any time, any number of
times, or never. That is every loss, delay, repeat and reordering. A state with more messages can do all that the
same state with fewer can, so that one is skipped.

The RSU may crash in any state, any number of times. A crash within an event needs no state of its own: before the
snapshot is stored it is a crash before the event, and afterwards it is a crash with the event's messages lost.

Another node may also take over in any state, from the last snapshot, while the earlier owner lives on and does not
know. To the new owner that is a crash. The earlier one's writes fail, so all that it can still send is rounds.
"""

import functools
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from benchmarks.protocol.fingerprints import Fingerprints
from benchmarks.protocol.messages import Commit, Message, Round, ToRsu, ToVehicle
from benchmarks.protocol.road import NAMES, encounter
from benchmarks.protocol.rsu import Event, History, Phase, Rsu, Tick, Wake, careless_planner
from benchmarks.protocol.stories import Story
from benchmarks.protocol.vehicle import Change, Vehicle

T = TypeVar("T")

_CRASH = "the RSU crashes, and starts again from its disk"
_TAKEOVER = "another node takes over from the last snapshot, and the earlier owner lives on"
_NOBODY = -1


@dataclass(frozen=True)
class Verdict:
    """`trace` is a way to a fault and then the fault, or empty if there is none.

    Of the states, `zones` differ in the RSU. `crossed` names the cars that cross the other road in any of them.
    """

    states: int
    zones: int
    crossed: frozenset[str]
    trace: tuple[str, ...]


class _State(NamedTuple):
    """All but the network. The RSU, the disk and the vehicles are given by their numbers."""

    step: int
    rsu: int
    disk: int
    east: int
    north: int
    deposed: int = _NOBODY  # the earlier owner
    is_north_sent_on: bool = False


class _Effect(NamedTuple):
    """Of an event on an RSU: the one that it becomes, the messages that it sends, and the snapshot that it stores."""

    rsu: int
    sent: int
    stored: int | None


_Node = tuple[_State, int]  # with the network: a bit for the number of each message that has been sent
_Move = tuple[object, _State, int]  # what happens, the state that it leads to, and the messages that it sends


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

    def __init__(self, story: Story, synced: bool = True, fenced: bool = True) -> None:
        self._story, self._synced, self._fenced = story, synced, fenced
        self._fingerprints = Fingerprints()
        self._histories, self._disks = _Numbered[History](), _Numbered[bytes]()
        self._vehicles, self._messages = _Numbered[Vehicle](), _Numbered[Message]()
        self._spare: dict[int, Rsu] = {}
        self._phases: dict[int, Phase] = {}
        self._commits_to_north = 0
        # Each end has few states of its own, so what it does in each is worked out once.
        self._handle = functools.cache(self._work_out_effect)
        self._deliver, self._receive = functools.cache(self._work_out_delivery), functools.cache(self._work_out_receipt)
        self._sort, self._fault = functools.cache(self._sort_messages), functools.cache(self._find_fault)
        self._started = functools.cache(lambda history: self._number(Rsu(history)))
        self._at_a_new_step = functools.cache(self._work_out_new_step)

    def run(self) -> Verdict:
        with careless_planner():
            return self._run()

    def _run(self) -> Verdict:
        first = self._first()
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
        crossed = frozenset(one.name for one in self._vehicles.values if one.motion and one.motion.reach > 0)
        return Verdict(sum(map(len, networks.values())), len(self._histories.values), crossed, tuple(trace))

    def _first(self) -> _Node:
        """Both have been welcomed, and the first cycle is open."""
        vehicles = [Vehicle.at_first("east", self._story), Vehicle.at_first("north", Story(self._story.north))]
        said: list[ToRsu] = [vehicle.join() for vehicle in vehicles]
        for _ in range(self._story.done_at_first):
            change = vehicles[0].act(0)
            assert change
            vehicles[0] = change[0]
            said += change[1]
        rsu = Rsu(History())
        *_, welcomed = map(rsu.handle, said)
        assert welcomed.stored
        east, north = map(self._vehicles.number, vehicles)
        network = self._bits([*said, *rsu.handle(Wake()).sent]) | self._at_a_new_step(east, 0)
        return _State(0, self._number(rsu), self._disks.number(welcomed.stored), east, north), network

    def _successors(self, state: _State, network: int) -> Iterator[_Move]:
        to_rsu, to_east, to_north = self._sort(network)
        for event, effect in self._events(state.rsu, to_rsu):
            yield from self._after(event, state, effect)
        for message in to_east:
            for east, sent in self._receive(state.east, message, state.step):
                yield self._messages.values[message], state._replace(east=east), sent
        for message in to_north:
            for north, sent in self._receive(state.north, message, state.step):
                yield self._messages.values[message], state._replace(north=north), sent
        yield from self._deeds(state)
        if self._story.crashes:
            yield _CRASH, state._replace(rsu=self._restart(state.rsu, state.disk)), 0
        if not self._fenced:
            yield from self._running_wild(state, to_rsu)
        if state.step < self._story.steps[-1] and self._phases[state.rsu].stage != "in a round":
            tick = Tick(next(step for step in self._story.steps if step > state.step))
            for cause, after, sent in self._after(tick, state, self._handle(state.rsu, tick)):
                yield cause, after._replace(step=tick.step), sent | self._at_a_new_step(state.east, tick.step)

    def _events(self, rsu: int, to_rsu: list[int]) -> Iterator[tuple[object, _Effect]]:
        for message in to_rsu:
            yield self._messages.values[message], self._deliver(rsu, message)
        stage = self._phases[rsu].stage
        if stage == "in a round" or (stage == "new" and self._story.restarts_at_once):
            yield Wake(), self._handle(rsu, Wake())

    def _after(self, cause: object, state: _State, effect: _Effect) -> Iterator[_Move]:
        if effect.rsu == state.rsu and not effect.sent and effect.stored in (None, state.disk):
            return
        after = state._replace(rsu=effect.rsu)
        if effect.sent & self._commits_to_north and "second join" in self._story.deeds:
            after = after._replace(is_north_sent_on=True)
        if effect.stored is not None:
            yield cause, after._replace(disk=effect.stored), effect.sent
        if effect.stored is None or not self._synced:
            yield cause, after, effect.sent

    def _deeds(self, state: _State) -> Iterator[_Move]:
        east = self._vehicles.values[state.east]
        if (change := east.act(state.step)) is None:
            return
        (number, sent), cause = self._numbers_of(change), f"east: {east.next_deed}"
        if east.next_deed != "second join":
            yield cause, state._replace(east=number), sent
        elif not state.is_north_sent_on:
            # The guarantee takes it that a car is put only where nobody has been sent, and that the zone is told.
            effect = self._handle(state.rsu, change[1][0])
            disk = state.disk if effect.stored is None else effect.stored
            yield cause, state._replace(east=number, rsu=effect.rsu, disk=disk), sent | effect.sent

    def _running_wild(self, state: _State, to_rsu: list[int]) -> Iterator[_Move]:
        if state.deposed == _NOBODY:
            yield _TAKEOVER, state._replace(rsu=self._restart(state.rsu, state.disk), deposed=state.rsu), 0
            return
        for event, effect in self._events(state.deposed, to_rsu):
            yield ("the earlier owner", event), state._replace(deposed=effect.rsu), effect.sent

    def _work_out_delivery(self, rsu: int, message: int) -> _Effect:
        event = self._messages.values[message]
        assert not isinstance(event, ToVehicle)
        return self._handle(rsu, event)

    def _work_out_effect(self, number: int, event: Event) -> _Effect:
        rsu = self._spare.pop(number, None) or Rsu(self._histories.values[number])
        outcome, known = rsu.handle(event), len(self._histories.values)
        after = self._number(rsu)
        if after in (known, number):  # it is new, or unchanged
            self._spare[after] = rsu
        stored = None if outcome.stored is None else self._disks.number(outcome.stored)
        return _Effect(after, self._bits(outcome.sent), stored)

    def _restart(self, rsu: int, disk: int) -> int:
        step, connections, _ = self._phases[rsu]
        return self._started(History(step, self._disks.values[disk], connections))

    def _work_out_receipt(self, vehicle: int, message: int, step: int) -> list[tuple[int, int]]:
        received = self._messages.values[message]
        assert isinstance(received, ToVehicle)
        return [self._numbers_of(change) for change in self._vehicles.values[vehicle].receive(received, step)]

    def _work_out_new_step(self, east: int, step: int) -> int:
        """The reports, and the rounds of any earlier owners."""
        rounds = [Round(name, 0, step) for name in NAMES if self._story.crashes]
        return self._bits([*self._vehicles.values[east].reports(step), *rounds])

    def _find_fault(self, east: int, north: int) -> str | None:
        a, b = self._vehicles.values[east], self._vehicles.values[north]
        return a.fault or b.fault or encounter(a.motion, b.motion)

    def _sort_messages(self, network: int) -> tuple[list[int], ...]:
        """The numbers of those to the RSU, to `east` and to `north`."""
        sorted_out: dict[str | None, list[int]] = {receiver: [] for receiver in (None, *NAMES)}
        for number, message in enumerate(self._messages.values):
            if network >> number & 1:
                sorted_out[message.name if isinstance(message, ToVehicle) else None].append(number)
        return tuple(sorted_out.values())

    def _number(self, rsu: Rsu) -> int:
        number = self._histories.number(rsu.history, rsu.identity(self._fingerprints))
        self._phases[number] = rsu.phase
        return number

    def _numbers_of(self, change: Change) -> tuple[int, int]:
        return self._vehicles.number(change[0]), self._bits(change[1])

    def _bits(self, messages: Iterable[Message]) -> int:
        bits = 0
        for message in messages:
            bits |= (bit := 1 << self._messages.number(message))
            self._commits_to_north |= bit * (isinstance(message, Commit) and message.name == "north")
        return bits


def _way_to(node: _Node, came_from: dict[_Node, tuple[_Node, object] | None]) -> list[str]:
    causes = []
    while link := came_from[node]:
        node, cause = link
        causes.append(str(cause))
    return causes[::-1]
