"""From packets to a feed."""

import json
import math
import random
import shutil
import struct
import subprocess

import pytest

from svep_app.bridges.v2x.receiver import MAX_A_SECOND_OF_ONE, Receiver, ZoneSite
from svep_app.service.zones.feed import FeedUpdate
from svep_client import Georeference
from tests import etsi

NOW = 1_800_000_000.0
NORTH_UP = Georeference(projection=f"+proj=tmerc +lat_0={etsi.LATITUDE} +lon_0={etsi.LONGITUDE} +datum=WGS84")


@pytest.fixture
def receiver():
    return Receiver(ZoneSite(NORTH_UP, 0j))


def listed(receiver, now=NOW):
    feed, _ = receiver.picture.feed(now, 0j)
    FeedUpdate.model_validate(feed)
    return feed["obstacles"]


def pose(entry):
    return pytest.approx((entry["x"], entry["y"], entry["yaw"], *entry["velocity"]), abs=0.02)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"heading": 0}, (30, 38, math.pi / 2, 0, 10)),
        ({"heading": 900}, (28, 40, 0, 10, 0)),
        ({"heading": 1800, "driveDirection": "backward"}, (30, 38, math.pi / 2, 0, -10)),
    ],
)
def test_a_cam_gives_the_front_and_a_heading_from_north(receiver, fields, expected):
    receiver.receive(etsi.cam(NOW, 30 + 40j, **fields), NOW)
    (car,) = listed(receiver)
    assert expected == pose(car)
    assert (car["kind"], car["length"], car["width"]) == ("vehicle", 4, 1.8)
    assert car["accuracy"] == pytest.approx({"position": 0.2, "velocity": 0.275}, abs=1e-3)


def test_a_map_that_is_turned_turns_the_heading():
    turned = NORTH_UP.model_copy(update={"rotation": math.pi / 2})
    (receiver := Receiver(ZoneSite(turned, 0j))).receive(etsi.cam(NOW, 30 + 0j, heading=900), NOW)
    assert pose(listed(receiver)[0]) == (0, 28, math.pi / 2, 0, 10)


WRAPPINGS = {
    "btp": etsi.btp,
    "single hop": etsi.geonetworking,
    "broadcast": lambda message: etsi.geonetworking(message, 0x40, 44),
    "signed": lambda message: etsi.geonetworking(message, secured=True),
    "padded frame": lambda message: etsi.ethernet(etsi.geonetworking(message)) + bytes(4),
}


@pytest.mark.parametrize("wrap", WRAPPINGS.values(), ids=WRAPPINGS)
def test_headers_are_taken_off(receiver, wrap):
    receiver.receive(wrap(etsi.cam(NOW, 2 + 0j)), NOW)
    assert pose(listed(receiver)[0]) == (0, 0, 0, 10, 0)


@pytest.mark.full
@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark, the judge, is not installed")
def test_cars_are_where_tshark_puts_them(receiver):
    chance, capture = random.Random(1), struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    for station in range(100):
        front = complex(chance.uniform(-900, 900), chance.uniform(-900, 900))
        message = etsi.cam(NOW, front, chance.randrange(3600), station=station)
        frame = etsi.ethernet(etsi.geonetworking(message, *chance.choice([(), (0x40, 44), (0x50, 28, True)])))
        capture += struct.pack("<IIII", 0, 0, len(frame), len(frame)) + frame
        receiver.receive(frame, NOW)
    fields = (f"-eits.{name}" for name in ("stationID", "latitude", "longitude", "headingValue", "vehicleLengthValue"))
    rows = subprocess.run(["tshark", "-r-", "-Tfields", *fields], input=capture, capture_output=True, check=True)
    cars, gaps = {car["id"]: car for car in listed(receiver)}, []
    for station, latitude, longitude, heading, length in (map(int, row.split()) for row in rows.stdout.splitlines()):
        centre = etsi.EARTH.fwd(longitude / 1e7, latitude / 1e7, heading / 10 + 180, length / 20)[:2]
        car = cars[str(station)]
        gaps.append(etsi.EARTH.inv(*centre, *NORTH_UP.to_latlon(car["x"], car["y"])[::-1])[2])
    assert len(gaps) == 100 and max(gaps) < 0.01


@pytest.mark.parametrize("past_the_wrap", [0.1, 30, 65.5])
def test_a_late_message_has_its_own_time_wherever_the_stamp_wraps(receiver, past_the_wrap):
    now = NOW - etsi.its_milliseconds(NOW) % 65536 / 1000 + past_the_wrap
    receiver.receive(etsi.cam(now - 0.25), now)
    assert receiver.picture.feed(now, 0j)[0]["time"] == pytest.approx(now - 0.25, abs=1e-3)
    assert receiver.counts == {"CAM": 1}


def test_a_sender_that_forgets_the_leap_seconds_is_still_listed_and_is_counted(receiver):
    receiver.receive(etsi.cam(NOW - 5, 2 + 0j), NOW)
    assert pose(listed(receiver)[0]) == (0, 0, 0, 10, 0)
    assert receiver.counts == {"CAM (dated on arrival, as its time is wrong)": 1}


def test_an_older_report_is_carried_forward_less_exactly_until_it_is_overdue(receiver):
    receiver.receive(etsi.cam(NOW - 0.2, 2 + 0j), NOW)
    receiver.receive(etsi.cam(NOW - 0.3, 1 + 0j), NOW)  # it was overtaken on the way
    receiver.receive(etsi.vam(NOW, 50j), NOW)
    car, walker = listed(receiver)
    assert (pose(car), pose(walker)) == ((2, 0, 0, 10, 0), (0, 50, math.pi / 2, 0, 1.2))
    assert car["accuracy"]["position"] > 0.4 > walker["accuracy"]["position"]
    assert [entry["kind"] for entry in listed(receiver, NOW + 0.6)] == ["pedestrian"]
    assert listed(receiver, NOW + 4) == []


def test_what_is_unavailable_makes_a_car_larger_or_less_sure(receiver):
    no_length = {"vehicleLengthValue": 1023, "vehicleLengthConfidenceIndication": "unavailable"}
    receiver.receive(etsi.cam(NOW, 10, heading=3601, speed=16383, station=1), NOW)
    receiver.receive(etsi.cam(NOW, 30, type=6, vehicleLength=no_length, vehicleWidth=62, station=2), NOW)
    receiver.receive(etsi.cam(NOW, at=etsi.position(50, error=4095), station=3), NOW)
    receiver.receive(etsi.cam(NOW, at=etsi.position(70, error=800), station=4), NOW)
    receiver.receive(etsi.cam(NOW, at=etsi.position(0) | {"latitude": 900000001}, station=5), NOW)
    receiver.receive(etsi.cam(NOW, type=15, station=6), NOW)
    aimless, bus, unsure, poor = listed(receiver)
    assert (aimless["yaw"], aimless["accuracy"]) == (None, {"position": 2.2, "velocity": 5})
    assert (bus["length"], bus["width"], unsure["accuracy"]["position"]) == (12, 2.55, 5)
    assert (poor["length"], poor["width"], poor["accuracy"]["position"]) == (10, 7.8, 5)
    assert receiver.skipped == {"the position is unavailable": 1}
    receiver.receive(etsi.cam(NOW + 0.5, 16, heading=3601, speed=16383, station=1), NOW + 0.5)
    assert listed(receiver, NOW + 0.5)[0]["velocity"] == pytest.approx([12, 0], abs=0.05)


def test_a_new_pseudonym_leaves_no_ghost_and_a_wrong_guess_loses_nobody(receiver):
    receiver.receive(etsi.cam(NOW, 0j, station=1), NOW)
    receiver.receive(etsi.cam(NOW + 0.1, 1 + 0j, station=2), NOW + 0.1)
    receiver.receive(etsi.cam(NOW + 0.1, 1 + 3.5j, station=3), NOW + 0.1)
    assert [car["id"] for car in listed(receiver, NOW + 0.1)] == ["1", "3"]
    for time in (0.2, 0.3):
        receiver.receive(etsi.cam(NOW + time, 10 * time, station=1), NOW + time)
        assert len(listed(receiver, NOW + time)) == 3


def test_both_forms_of_vam_are_read_and_a_group_is_as_wide_as_it_may_be(receiver):
    bits = "".join(f"{byte:08b}" for byte in etsi.vam(NOW, 9j, station=2, header=(3, 16)))
    later = bits[:65] + "0100" + bits[70:] + "0"  # with no bit for the motion, and with one for a group
    receiver.receive(etsi.vam(NOW, 5j, station=1, header=(3, 16)), NOW)
    receiver.receive(int(later, 2).to_bytes(len(later) // 8) + bytes(4), NOW)
    one, group = listed(receiver)
    assert (pose(one), pose(group)) == ((0, 5, math.pi / 2, 0, 1.2), (0, 9, math.pi / 2, 0, 1.2))
    assert (one["accuracy"]["position"], group["accuracy"]["position"], group["length"]) == (0.2, 5, 1)


def scaled_position(place):
    ellipse = {"semiMajorAxisLength": 0.5, "semiMinorAxisLength": 0.4, "semiMajorAxisOrientation": 3601}
    return dict(zip(("latitude", "longitude"), etsi.degrees(place), strict=True), positionConfidenceEllipse=ellipse)


def vanetza_cam(time, front):
    motion = {
        "heading": {"headingValue": 90.0, "headingConfidence": 127.0},
        "speed": {"speedValue": 8.5, "speedConfidence": 0.1},
        "driveDirection": 2,
        "vehicleLength": {"vehicleLengthValue": 4.4},
        "vehicleWidth": 62.0,
    }
    parameters = {
        "basicContainer": {"stationType": 5, "referencePosition": scaled_position(front)},
        "highFrequencyContainer": {"basicVehicleContainerHighFrequency": motion},
    }
    body = {"generationDeltaTime": etsi.its_milliseconds(time) % 65536, "camParameters": parameters}
    return {"fields": {"header": {"messageId": 2, "stationId": 1}, "cam": body}, "stationID": 1}


def vanetza_cpm(time):
    def pair(names, x, y):
        return {name: {"value": value, "confidence": 0.3} for name, value in zip(names, (x, y), strict=True)}

    classes = [({"vehicleSubClass": 5}, 101), ({"vruSubClass": {"bicyclistAndLightVruVehicle": 1}}, 60)]
    seen = {
        "objectId": 115,
        "measurementDeltaTime": -100,
        "position": pair(("xCoordinate", "yCoordinate"), 10.0, -5.0),
        "velocity": {"cartesianVelocity": pair(("xVelocity", "yVelocity"), 0.0, 4.0)},
        "angles": {"zAngle": {"value": 90.0, "confidence": 1}},
        "objectDimensionX": {"value": 1.7, "confidence": 1},
        "classification": [{"objectClass": kind, "confidence": confidence} for kind, confidence in classes],
    }
    management = {"referenceTime": etsi.its_milliseconds(time) / 1000, "referencePosition": scaled_position(50j)}
    containers = [{"containerId": 5, "containerData": {"PerceivedObjectContainer": {"perceivedObjects": [seen]}}}]
    payload = {"managementContainer": management, "cpmContainers": containers}
    return {"fields": {"header": {"stationId": 9}, "payload": payload}}


def test_vanetzas_json_is_scaled_except_where_it_is_unavailable(receiver):
    latitude, longitude = etsi.degrees(20j)
    flat = {"stationID": 2, "stationType": 5, "latitude": latitude, "longitude": longitude, "heading": 0, "speed": 3}
    for message in (vanetza_cam(NOW, 2.2), flat | {"length": 4.0, "semiMajorConf": 4095}, vanetza_cpm(NOW)):
        receiver.receive(json.dumps(message, indent=1).encode(), NOW)
    nested, older, cyclist = listed(receiver)
    assert (pose(nested), nested["width"], nested["accuracy"]["position"]) == ((0, 0, 0, 8.5, 0), 2, 0.5)
    assert (pose(older), older["accuracy"]["position"]) == ((0, 18, math.pi / 2, 0, 3), 5)
    assert (pose(cyclist), cyclist["id"]) == ((10, 45.4, math.pi / 2, 0, 4), "9/115")
    assert (cyclist["kind"], cyclist["length"], receiver.counts) == ("cyclist", 1.7, {"CAM": 2, "CPM": 1})


def spoil(value, chance):
    """One value somewhere inside becomes one that does not belong there."""
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if isinstance(value[key], dict | list) and chance.random() < 0.9:
        spoil(value[key], chance)
    else:
        value[key] = chance.choice([None, "x", True, [], {}, -1, -0.5, 0, 1e308, 10**400, math.nan, -(10**9), [1]])


@pytest.mark.parametrize("count", [300, pytest.param(10_000, marks=pytest.mark.full)])
def test_no_message_breaks_the_receiver_or_its_feed(receiver, count):
    chance = random.Random(0)
    packets = [wrap(message) for wrap in (bytes, *WRAPPINGS.values()) for message in (etsi.cam(NOW), etsi.vam(NOW, 0))]
    for number in range(count):
        now, packet = NOW + number / 20, bytearray(chance.choice(packets))
        packet[chance.randrange(len(packet))] = chance.randrange(256)
        spoil(document := chance.choice([vanetza_cam(now, 0), vanetza_cpm(now)]), chance)
        receiver.receive(bytes(packet[: chance.choice([None, chance.randrange(len(packet))])]), now)
        receiver.receive(json.dumps(document).encode(), now)
        json.dumps(listed(receiver, now), allow_nan=False)
    for packet in (b'{"a":' * 50_000, bytes(9000), b'{"\xff'):
        receiver.receive(packet, now)
    assert receiver.counts.total() + receiver.skipped.total() == 2 * count + 3
    assert receiver.counts["CAM"] and len(receiver.skipped) < 20


def test_a_flood_uses_up_only_its_own_share_and_the_nearest_are_listed(receiver):
    for packet in [etsi.cam(NOW, 5000j, station=999)] * 2000:
        receiver.receive(packet, NOW)
    for station in reversed(range(260)):
        receiver.receive(etsi.cam(NOW, 10j * station, station=station), NOW)
    feed, left_out = receiver.picture.feed(NOW, 0j)
    assert ([car["id"] for car in feed["obstacles"]], left_out) == ([str(n) for n in range(256)], 5)
    assert list(receiver.skipped.values()) == [2000 - MAX_A_SECOND_OF_ONE]
