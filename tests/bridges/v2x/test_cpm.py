"""CPMs as UPER. ETSI's modules cannot be shipped, so these are small ones of our own, with the same traps."""

import math

import asn1tools
import pytest

from svep_app.bridges.v2x.receiver import Receiver, ZoneSite
from svep_app.formats.etsi.cpm import CpmDecoder
from svep_app.maps import InputError
from tests import etsi
from tests.bridges.v2x.test_receiver import NORTH_UP, NOW, listed, pose

COMMON = """Common DEFINITIONS AUTOMATIC TAGS ::= BEGIN  -- 90° east
Header ::= SEQUENCE { protocolVersion INTEGER (0..255), messageId INTEGER (0..255), stationId INTEGER (0..4294967295) }
Position ::= SEQUENCE { latitude INTEGER, longitude INTEGER }
Measure ::= SEQUENCE { value INTEGER, confidence INTEGER }
END"""
STANDARD = """CPM-PDU-Descriptions DEFINITIONS AUTOMATIC TAGS ::= BEGIN
IMPORTS Header, Position, Measure FROM Common {{ 0 4 }} WITH SUCCESSORS;
CollectivePerceptionMessage ::= SEQUENCE {{ header Header, payload CpmPayload }}
CpmPayload ::= SEQUENCE {{
  managementContainer SEQUENCE {{ referenceTime INTEGER, referencePosition Position }},
  cpmContainers ConstraintWrappedCpmContainers }}
{containers}
PerceivedObjectContainer ::= SEQUENCE {{ perceivedObjects SEQUENCE SIZE (0..255, ...) OF SEQUENCE {{
  objectId INTEGER (0..65535), measurementDeltaTime INTEGER (-2048..2047),
  position SEQUENCE {{ xCoordinate Measure, yCoordinate Measure }},
  classification SEQUENCE SIZE (1..8) OF SEQUENCE {{ objectClass ObjectClass, confidence INTEGER (1..101) }} }} }}
ObjectClass ::= CHOICE {{
  vehicleSubClass {vehicle}, vruSubClass CHOICE {{ pedestrian VruSubProfilePedestrian, ... }}, ... }}
Participant ::= INTEGER {{ unknown (0), car (5), tram (11), tractor (14) }} (0..255)
VruSubProfilePedestrian ::= INTEGER (0..{profiles})
END"""
AS_PUBLISHED = {
    "vehicle": "Participant (unknown | car..tram | tractor)",
    "profiles": 15,
    "containers": """KIND ::= CLASS { &id INTEGER (1..16) UNIQUE, &Type } WITH SYNTAX { &Type IDENTIFIED BY &id }
Kinds KIND ::= { { PerceivedObjectContainer IDENTIFIED BY 5 }, ... }
WrappedCpmContainer ::= SEQUENCE { containerId KIND.&id ({Kinds}), containerData KIND.&Type ({Kinds}{@containerId}) }
Containers ::= SEQUENCE SIZE (1..8, ...) OF WrappedCpmContainer
ConstraintWrappedCpmContainers ::= Containers
  ((WITH COMPONENT (WITH COMPONENTS {..., containerId (ALL EXCEPT 1)})) |
   (WITH COMPONENT (WITH COMPONENTS {..., containerId (ALL EXCEPT 2)})))""",
}
AS_SENT = {
    "vehicle": "INTEGER (0..14)",
    "containers": """ConstraintWrappedCpmContainers ::= SEQUENCE SIZE (1..8) OF SEQUENCE {
  containerId INTEGER (1..16), containerData OCTET STRING }""",
}
REPORT = """CPM-PDU-Descriptions DEFINITIONS AUTOMATIC TAGS ::= BEGIN
IMPORTS Header, Position, Measure FROM Common;
CPM ::= SEQUENCE { header Header, cpm SEQUENCE { generationDeltaTime INTEGER (0..65535), cpmParameters SEQUENCE {
  managementContainer SEQUENCE { referencePosition Position },
  stationDataContainer CHOICE { originatingVehicleContainer SEQUENCE {
    heading SEQUENCE { headingValue INTEGER }, speed SEQUENCE { speedValue INTEGER } }, ... } OPTIONAL,
  perceivedObjectContainer SEQUENCE OF SEQUENCE { objectID INTEGER, timeOfMeasurement INTEGER,
    xDistance Measure, yDistance Measure, xSpeed Measure, ySpeed Measure, yawAngle Measure,
    planarObjectDimension1 Measure, planarObjectDimension2 Measure } } } }
END"""
AT_THE_ORIGIN = {name: etsi.position(0)[name] for name in ("latitude", "longitude")}


def measure(value):
    return {"value": value, "confidence": 10}


@pytest.fixture(scope="module")
def decoder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("asn1")
    (folder / "common.ASN").write_bytes(COMMON.replace("\n", "\r\n").encode("cp1252"))
    (folder / "standard.asn").write_text(STANDARD.format(**AS_PUBLISHED).replace(" ", "\xa0"), "utf-8")
    (folder / "report.asn").write_text(REPORT, "utf-16")
    return CpmDecoder(folder)


@pytest.mark.parametrize("profiles", [7, 15], ids=["3 bits", "4 bits"])
def test_the_standards_cpm_is_read_as_senders_encode_it(decoder, profiles):
    sender = asn1tools.compile_string(f"{COMMON}\n{STANDARD.format(**AS_SENT, profiles=profiles)}", "uper")
    objects = [
        {
            "objectId": number,
            "measurementDeltaTime": 0,
            "position": {"xCoordinate": measure(1000 * number), "yCoordinate": measure(-250)},
            "classification": [{"objectClass": kind, "confidence": 90}],
        }
        for number, kind in enumerate([("vruSubClass", ("pedestrian", 1)), ("vehicleSubClass", 6)], start=1)
    ]
    data = sender.encode("PerceivedObjectContainer", {"perceivedObjects": objects})
    payload = {
        "managementContainer": {"referenceTime": etsi.its_milliseconds(NOW), "referencePosition": AT_THE_ORIGIN},
        "cpmContainers": [{"containerId": 2, "containerData": b"\0"}, {"containerId": 5, "containerData": data}],
    }
    header = {"protocolVersion": 2, "messageId": 14, "stationId": 3}
    receiver = Receiver(ZoneSite(NORTH_UP, 0j), decoder, unknown_accuracy=1)
    receiver.receive(sender.encode("CollectivePerceptionMessage", {"header": header, "payload": payload}), NOW)
    assert [(e["kind"], e["length"], e["x"], e["y"], e["accuracy"]["position"]) for e in listed(receiver)] == [
        ("pedestrian", 0.6, 10, -2.5, 1.141),
        ("vehicle", 12, 20, -2.5, 1.141),
    ]
    assert receiver.counts == {"CPM": 1}


def older_cpm(**containers):
    values = {"xDistance": 1000, "yDistance": 200, "xSpeed": -100, "ySpeed": 0, "yawAngle": 0}
    values |= {"planarObjectDimension1": 18, "planarObjectDimension2": 45}
    seen = {"objectID": 1, "timeOfMeasurement": 200} | {name: measure(value) for name, value in values.items()}
    containers |= {"managementContainer": {"referencePosition": AT_THE_ORIGIN}, "perceivedObjectContainer": [seen]}
    body = {"generationDeltaTime": etsi.its_milliseconds(NOW) % 65536, "cpmParameters": containers}
    header = {"protocolVersion": 1, "messageId": 14, "stationId": 3}
    return asn1tools.compile_string(f"{COMMON}\n{REPORT}", "uper").encode("CPM", {"header": header, "cpm": body})


def test_the_older_cpm_is_in_its_senders_frame(decoder):
    northbound = "originatingVehicleContainer", {"heading": {"headingValue": 0}, "speed": {"speedValue": 500}}
    for containers, expected in (
        ({}, (10, 2, 0, -1, 0)),
        ({"stationDataContainer": northbound}, (-2, 10, math.pi / 2, 0, 4)),
    ):
        (receiver := Receiver(ZoneSite(NORTH_UP, 0j), decoder, unknown_accuracy=1)).receive(
            older_cpm(**containers), NOW
        )
        assert receiver.picture.feed(NOW, 0j)[0]["time"] == pytest.approx(NOW - 0.2, abs=1e-3)
        (car,) = listed(receiver)
        assert (pose(car), car["kind"], car["length"], car["width"]) == (expected, "vehicle", 4.5, 1.8)


def test_missing_definitions_are_named(tmp_path):
    (receiver := Receiver(ZoneSite(NORTH_UP, 0j))).receive(older_cpm(), NOW)
    assert receiver.skipped == {"a CPM needs ETSI's definitions: give --asn1": 1}
    for text, cause in ((COMMON, "no .asn file there has"), (REPORT, "import Common"), ("<html>", "cpm.asn: Invalid")):
        (tmp_path / "cpm.asn").write_text(text)
        with pytest.raises(InputError, match=cause):
            CpmDecoder(tmp_path)
