"""Version 1 of the messages, in both directions, judged by the schema that release 0.1.0 published."""

import gzip
import json
import math
from pathlib import Path

import jsonschema_rs
import msgpack
import numpy as np
import pytest

from svep_client.session import Session
from svep_core.model.specs import Settings
from svep_core.protocol.codec import decode_to_vehicle, decode_to_zone, encode
from svep_core.protocol.messages import ToZone
from svep_core.protocol.zone import Zone
from svep_core.simulation import Scenario
from tests.client.plain import DT, PlainClient

MADE = Path(__file__).with_name("made")
SCENARIO = Scenario.model_validate_json((MADE / "scenario.json").read_text())
RECORDED = [json.loads(line) for line in gzip.decompress((MADE / "messages.jsonl.gz").read_bytes()).splitlines()]
DEFINITIONS = json.loads((MADE / "messages.schema.json").read_text())["$defs"]
# Arrays that the release packed as 4-byte floats. It packed all others as 8-byte floats.
SINGLE = {"round.pace", "round.neighbours.controls", "commit.neighbours", "proposal.controls", "proposal.sensitivity"}


def released_faults(message):
    """Why the release would refuse a message. Its vehicles forbid unknown fields in `planner`, and its RSU anywhere."""
    fields = json.loads(encode(message))
    if (name := fields["type"].capitalize()) not in DEFINITIONS:
        return [f"the release has no message {fields['type']!r}"]
    schema = DEFINITIONS[name] | {"$defs": DEFINITIONS}
    if isinstance(message, ToZone):
        schema["additionalProperties"] = False
    faults = [f"{name}: {error.message}" for error in jsonschema_rs.validator_for(schema).iter_errors(fields)]
    packed = msgpack.unpackb(encode(message, binary=True))
    known = schema["properties"].keys()
    if packed.keys() != fields.keys():
        return [*faults, f"{name}: the two encodings have different fields"]
    return faults + [
        at for key in known & fields.keys() for at in repacked(f"{fields['type']}.{key}", packed[key], fields[key])
    ]


def repacked(path, packed, plain):
    """The places at which the binary encoding, read as the release reads it, differs from the JSON."""
    if isinstance(packed, bytes):
        numbers, wanted = np.frombuffer(packed, "<f4" if path in SINGLE else "<f8"), np.ravel(plain)
        return [] if numbers.shape == wanted.shape and np.allclose(numbers, wanted, atol=1e-6) else [path]
    if isinstance(packed, list):
        return [at for pair in zip(packed, plain, strict=True) for at in repacked(path, *pair)]
    if isinstance(packed, dict) and packed.keys() == plain.keys():
        below = {key: path if path == "commit.neighbours" else f"{path}.{key}" for key in packed}
        return [at for key in packed for at in repacked(below[key], packed[key], plain[key])]
    return [] if packed == plain else [path]


class InMemory(PlainClient):
    """A version 1 client that is told the time."""

    time = 0.0

    def step(self):
        return math.floor(self.time / DT + 1e-6)


def crossing_of_version_1_clients(zone):
    """All that the zone says to them, and whether each of them arrived."""
    said, clients = [], {}
    for vehicle in SCENARIO.vehicles:
        route = {"centerline": vehicle.route.centerline, "width": vehicle.route.width}
        clients[vehicle.id] = InMemory(route, vehicle.state.row().tolist(), vehicle.target_speed)

    def tell(name, message, now):
        if message:
            hear(zone.receive(name, decode_to_zone(clients[name].encode(message)), now), now)

    def hear(outgoing, now):
        for name, message in outgoing:
            said.append(message)
            tell(name, clients[name].receive(json.loads(encode(message))), now)

    tell("east", clients["east"].report(0), 0.0)  # before its join, which is an error
    said += [message for _, message in zone.receive("east", decode_to_zone('{"v":1,"type":"ping","sent":0}'), 0.0)]
    for name, client in clients.items():
        tell(name, client.join(), 0.0)
    for step in range(400):
        for name, client in clients.items():
            client.time = step * DT
            tell(name, None if client.has_left else client.tick(step), step * DT)
        hear(zone.advance(step * DT), step * DT)
        while zone.wake_at < (step + 0.99) * DT:
            hear(zone.advance(now := zone.wake_at), now)
    return said, [client.has_left and client.exits for client in clients.values()]


@pytest.mark.parametrize(
    "planner", [{}, {"method": "paper", "collision": "superellipse", "horizon": 15, "max_rounds": 3}]
)
def test_a_version_1_client_accepts_all_that_the_rsu_says_to_it(planner):
    zone = Zone(Settings(**planner))
    zone.observe(SCENARIO.obstacles)
    said, arrivals = crossing_of_version_1_clients(zone)
    assert arrivals == [True, True, True]
    assert {message.type for message in said} == {"pong", "welcome", "round", "commit", "error", "goodbye"}
    sample = [message for n, message in enumerate(said) if n % 7 == 0 or message.type not in ("round", "commit")]
    assert {fault for message in sample for fault in released_faults(message)} == set()


def test_the_released_rsu_accepts_all_that_the_sdk_says_for_a_vehicle_that_it_could_describe():
    session, said = Session(SCENARIO.vehicles[2], "when_admitted"), []
    for _ in range(4):
        session.clock.observe(0.0, 0.0, 0.0)
    said += session.due(0.0)
    for line in RECORDED:
        if not line["to_zone"] and '"goodbye"' not in line["json"]:
            plan = session.driver.plan
            state = plan.state_at(round(line["time"] / DT)) if plan else SCENARIO.vehicles[2].state.row()
            said += session.control(state, None, line["time"])[1]
            said += session.receive(decode_to_vehicle(line["json"]), line["time"])
    assert session.driver.holding is not None, "it takes the released RSU's commits"
    session.leave()
    said += session.due(2.0)
    assert {message.type for message in said} == {"ping", "join", "proposal", "report", "leave"}
    assert {fault for message in said for fault in released_faults(message)} == set()


def test_every_released_frame_is_read_with_the_same_meaning():
    for line in RECORDED:
        decode, written = decode_to_zone if line["to_zone"] else decode_to_vehicle, json.loads(line["json"])
        assert is_within(written, json.loads(encode(decode(line["json"]))))
        packed = bytes.fromhex(line["msgpack"])
        assert is_within(msgpack.unpackb(packed), msgpack.unpackb(encode(decode(packed), binary=True)))


def is_within(old, new):
    """Whether `new` says all that `old` does."""
    if isinstance(old, dict):
        return all(key in new and is_within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(is_within, old, new))
    return old == new


def test_the_judge_refuses_a_new_field_in_the_planner():
    welcome = json.loads(next(line["json"] for line in RECORDED if '"welcome"' in line["json"]))
    judge = jsonschema_rs.validator_for(DEFINITIONS["Welcome"] | {"$defs": DEFINITIONS})
    assert judge.is_valid(welcome)
    assert not judge.is_valid(welcome | {"planner": welcome["planner"] | {"new": 1}})
