"""Version 1 of the messages, in both directions, judged by the schemas that the releases published."""

import gzip
import json
import math
from pathlib import Path

import jsonschema_rs
import msgpack
import numpy as np
import pytest

from svep_client.session import VehicleSession
from svep_core.model.specs import Settings
from svep_core.protocol.codec import decode_to_vehicle, decode_to_zone, encode
from svep_core.protocol.messages import ToZone
from svep_core.protocol.zone import Zone
from svep_core.simulation import Scenario, simulate
from tests.client.plain import DT, PlainClient

# Arrays that the releases packed as 4-byte floats. They packed all others as 8-byte floats.
SINGLE = {"round.pace", "round.neighbours.controls", "commit.neighbours", "proposal.controls", "proposal.sensitivity"}
SINGLE |= {"round.tolls", "proposal.outlook", "proposal.outlook_sensitivity"}


class Release:
    """What one release wrote. The `recorded` messages are those of the `vehicle`."""

    def __init__(self, commit):
        self.folder = Path(__file__).with_name(commit)
        self.scenario = Scenario.model_validate_json((self.folder / "scenario.json").read_text())
        self.vehicle = self.scenario.vehicles[-1]
        self.recorded = [json.loads(line) for line in self.unpacked("messages.jsonl.gz").splitlines()]
        self.definitions = json.loads((self.folder / "messages.schema.json").read_text())["$defs"]

    def unpacked(self, name):
        return gzip.decompress((self.folder / name).read_bytes())


FIRST, SECOND = Release("9d46e14"), Release("d551591")
MADE, SCENARIO = FIRST.folder, FIRST.scenario
each_release = pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda release: release.folder.name)


def released_faults(message, release=FIRST):
    """Why the release would refuse a message. Its vehicles forbid unknown fields in `planner`, and its RSU anywhere."""
    fields = json.loads(encode(message))
    if (name := fields["type"].capitalize()) not in release.definitions:
        return [f"the release has no message {fields['type']!r}"]
    schema = release.definitions[name] | {"$defs": release.definitions}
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


def test_the_second_release_s_sdk_accepts_all_that_the_rsu_says_to_a_real_car_among_people():
    forms = {}

    def keep_one_of_each_form(vehicle, message, now):
        if not isinstance(message, ToZone):
            forms[vehicle, message.type, *(name for name, value in vars(message).items() if value is None)] = message

    assert simulate(SECOND.scenario, tap=keep_one_of_each_form).status == "succeeded"
    assert {message.type for message in forms.values()} >= {"welcome", "round", "commit"}
    assert {fault for message in forms.values() for fault in released_faults(message, SECOND)} == set()


@each_release
def test_the_released_rsu_accepts_all_that_the_sdk_says_for_a_vehicle_that_it_could_describe(release):
    session, said = VehicleSession(release.vehicle, "when_admitted"), []
    for _ in range(4):
        session.clock.observe(0.0, 0.0, 0.0)
    said += session.due(0.0)
    for line in release.recorded:
        if not line["to_zone"] and line["time"] < 1:
            plan = session.driver.plan
            state = plan.state_at(round(line["time"] / DT)) if plan else release.vehicle.state.row()
            said += session.control(state, None, line["time"])[1]
            said += session.receive(decode_to_vehicle(line["json"]), line["time"])
    assert session.driver.holding is not None, "it takes the released RSU's commits"
    session.leave()
    said += session.due(2.0)
    assert {message.type for message in said} == {"ping", "join", "proposal", "report", "leave"}
    assert {fault for message in said for fault in released_faults(message, release)} == set()


@each_release
def test_every_released_frame_is_read_with_the_same_meaning(release):
    for line in release.recorded:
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
    welcome = json.loads(next(line["json"] for line in FIRST.recorded if '"welcome"' in line["json"]))
    judge = jsonschema_rs.validator_for(FIRST.definitions["Welcome"] | {"$defs": FIRST.definitions})
    assert judge.is_valid(welcome)
    assert not judge.is_valid(welcome | {"planner": welcome["planner"] | {"new": 1}})
