"""Every byte that two vehicles send across a real socket, searched for what must stay in them."""

import json
import struct

import msgpack

from svep_client import Endpoint, Weights, drive
from svep_core.vehicle import planner
from tests.client.junction import assert_faultless, car, together
from tests.client.tap import Tap

WEIGHTS = Weights(
    state=(2.1357, 2.2468, 1.1359, 9.7531), terminal=(4.1928, 4.2837, 2.3746, 19.4655), control=(1.0864, 10.9753)
)
TARGET_SPEED = 17.6543  # never reached on so short a route, so a speed that equals it has leaked
FIELDS = {
    "ping": {"sent"},
    "join": {"trip", "chassis", "route", "state", "step", "on_road", "holding", "controls"},
    "report": {"step", "holding", "state"},
    "proposal": {"cycle", "round", "holding", "controls", "sensitivity", "penalty", "solved", "compute_ms"},
    "leave": {"trip"},
}


def spellings(number):
    """As JSON, as a MessagePack float, and in a packed array."""
    return repr(number).encode(), struct.pack(">d", number), struct.pack("<d", number)


def secretive(entry, exit):
    vehicle = car(entry, exit)
    # Off the centreline, so that the trajectory is not the reference by coincidence.
    state = vehicle.state.model_copy(
        update={"x": vehicle.state.x + 0.3, "y": vehicle.state.y + 0.3, "yaw": vehicle.state.yaw + 0.01}
    )
    return vehicle.model_copy(
        update={"weights": WEIGHTS, "target_speed": TARGET_SPEED, "length": 4.4321, "state": state}
    )


async def test_weights_target_speed_and_reference_never_cross_the_wire(zone, monkeypatch):
    references, follow_lane = [], planner.follow_lane

    def spy(*arguments):
        cost = follow_lane(*arguments)
        references.append(cost.states)
        return cost

    monkeypatch.setattr(planner, "follow_lane", spy)
    async with Tap(zone) as text, Tap(zone) as binary:
        trips = await together(
            drive(Endpoint(text.zone, binary=False), secretive("west", "east")),
            drive(binary.zone, secretive("south", "north")),
        )
    assert_faultless(trips)

    secrets = [TARGET_SPEED, *WEIGHTS.state, *WEIGHTS.terminal, *WEIGHTS.control]
    # The coordinate across the road is the centreline's, which the route gives away by design.
    along = {x for states in references for x in states[-1, :2].tolist() if len(repr(x)) > 12 and abs(x) > 2}
    assert len(along) > 20
    for tap, kind, parse in ((text, str, json.loads), (binary, bytes, msgpack.unpackb)):
        frames = tap.frames(up=True)
        assert {type(frame) for frame in frames + tap.frames(up=False)} == {kind}
        for message in map(parse, frames):
            assert set(message) - {"v", "type", "outlook", "outlook_sensitivity"} == FIELDS[message["type"]]
        handshakes = b"".join(connection.up.partition(b"\r\n\r\n")[0] for connection in tap.connections)
        assert b"deflate" not in handshakes
        sent = handshakes + b"".join(frame.encode() if kind is str else frame for frame in frames)
        assert any(spelling in sent for spelling in spellings(4.4321)), "the search finds what is there"
        assert [x for x in along if any(spelling in sent for spelling in spellings(x))] == []
        for secret in secrets:
            exact, packed = repr(secret).encode(), spellings(secret)[1:]
            assert not any(spelling in sent for spelling in (*packed, exact + b",", exact + b"]", exact + b"}"))
