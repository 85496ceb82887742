"""ETSI's messages as a sender makes them, at a crossroads of our own."""

import cmath
import math
import struct

from pycrate_asn1dir.ITS_CAM_2 import CAM_PDU_Descriptions
from pycrate_asn1dir.ITS_IS import MAPEM_PDU_Descriptions
from pycrate_asn1dir.ITS_VAM_3 import VAM_PDU_Descriptions
from pyproj import Geod

LATITUDE, LONGITUDE = 48.2, 11.6
EARTH = Geod(ellps="WGS84")
ARMS = {"east": 1, "north": 1j, "west": -1, "south": -1j}


def degrees(place):
    """The latitude and longitude of a place, as x + iy, that is so far east and north of the crossroads."""
    longitude, latitude, _ = EARTH.fwd(LONGITUDE, LATITUDE, 90 - math.degrees(cmath.phase(place)), abs(place))
    return latitude, longitude


def its_milliseconds(unix):
    return round((unix - 1_072_915_200 + 5) * 1000)


def position(place, error=20):
    latitude, longitude = degrees(place)
    return {
        "latitude": round(latitude * 1e7),
        "longitude": round(longitude * 1e7),
        "positionConfidenceEllipse": {
            "semiMajorConfidence": error,
            "semiMinorConfidence": error,
            "semiMajorOrientation": 0,
        },
        "altitude": {"altitudeValue": 800001, "altitudeConfidence": "unavailable"},
    }


def _motion(heading, speed):
    return {
        "heading": {"headingValue": heading, "headingConfidence": 10},
        "speed": {"speedValue": speed, "speedConfidence": 10},
        "longitudinalAcceleration": {"longitudinalAccelerationValue": 0, "longitudinalAccelerationConfidence": 102},
    }


def cam(time, front=0j, heading=900, speed=1000, station=7, type=5, at=None, **fields):
    """In ETSI's units, but for the Unix `time` and the place of the `front`."""
    motion = _motion(heading, speed) | {
        "driveDirection": "forward",
        "vehicleLength": {"vehicleLengthValue": 40, "vehicleLengthConfidenceIndication": "noTrailerPresent"},
        "vehicleWidth": 18,
        "curvature": {"curvatureValue": 0, "curvatureConfidence": "unavailable"},
        "curvatureCalculationMode": "unavailable",
        "yawRate": {"yawRateValue": 0, "yawRateConfidence": "unavailable"},
    }
    parameters = {
        "basicContainer": {"stationType": type, "referencePosition": at or position(front)},
        "highFrequencyContainer": ("basicVehicleContainerHighFrequency", motion | fields),
    }
    body = {"generationDeltaTime": its_milliseconds(time) % 65536, "camParameters": parameters}
    header = {"protocolVersion": 2, "messageID": 2, "stationID": station}
    return CAM_PDU_Descriptions.CAM.to_uper({"header": header, "cam": body})


def vam(time, place, station=8, header=(1, 14), **containers):
    """A pedestrian who walks north at 1.2 m/s."""
    parameters = {
        "basicContainer": {"stationType": 1, "referencePosition": position(place)},
        "vruHighFrequencyContainer": _motion(0, 120),
    }
    body = {"generationDeltaTime": its_milliseconds(time) % 65536, "vamParameters": parameters | containers}
    header = {"protocolVersion": header[0], "messageID": header[1], "stationID": station}
    return VAM_PDU_Descriptions.VAM.to_uper({"header": header, "vam": body})


def btp(message, port=2001):
    return struct.pack("!HH", port, 0) + message


def geonetworking(message, kind=0x50, extended=28, secured=False):
    """A single-hop broadcast, or another `kind` with an `extended` header of that many bytes."""
    packet = struct.pack("!BBBBHBB", 0x20, kind, 2, 0x80, len(btp(message)), 1, 0) + bytes(extended) + btp(message)
    if not secured:
        return b"\x11\x00\x05\x01" + packet
    payload = b"\x03\x81\x00\x40\x03\x80" + bytes([0x81] * (len(packet) > 127) + [len(packet)]) + packet
    header_info, signer, signature = b"\x40\x01\x24" + bytes(8), b"\x80" + bytes(8), b"\x80\x80" + bytes(64)
    return b"\x12\x00\x05\x01" + payload + header_info + signer + signature


def ethernet(packet):
    return b"\xff" * 6 + b"\x02" + bytes(5) + b"\x89\x47" + packet


def lane(id, points, use, leads_to=(), type=("vehicle", (0, 8)), **first):
    """`points` are places from the junction outwards, and `first` are the attributes of the first."""
    steps = [b - a for a, b in zip([0, *points], points, strict=False)]
    nodes = [{"delta": ("node-XY6", {"x": round(100 * s.real), "y": round(100 * s.imag)})} for s in steps]
    nodes[0] |= {"attributes": first} if first else {}
    attributes = {"directionalUse": (use, 2), "sharedWith": (0, 10), "laneType": type}
    links = {"connectsTo": [{"connectingLane": {"lane": other}} for other in leads_to]} if leads_to else {}
    return {"laneID": id, "laneAttributes": attributes, "nodeList": ("nodes", nodes)} | links


def crossroads():
    """From the east, north, west and south, lanes 1 to 4 lead in, and stubs 11 to 14 lead out."""
    lanes = []
    for number, arm in enumerate(ARMS.values(), start=1):
        exits = [10 + other for other in range(1, 5) if other != number]
        lanes.append(lane(number, [arm * (x + 1.75j) for x in (10, 30, 70)], 2, exits))
        lanes.append(lane(10 + number, [arm * (x - 1.75j) for x in (10, 14)], 1))
    return lanes


def intersection(lanes, id=1, **fields):
    reference = {"lat": round(LATITUDE * 1e7), "long": round(LONGITUDE * 1e7)}
    return {"id": {"id": id}, "revision": 0, "refPoint": reference, "laneWidth": 350, "laneSet": lanes} | fields


def mapem(*intersections):
    body = {"msgIssueRevision": 0, "intersections": list(intersections or [intersection(crossroads())])}
    header = {"protocolVersion": 2, "messageID": 5, "stationID": 1}
    return MAPEM_PDU_Descriptions.MAPEM.to_uper({"header": header, "map": body})
