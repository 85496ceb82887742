"""Messages as Vanetza-NAP publishes them: JSON with ETSI's names, and with numbers in SI units and degrees."""

import json
from typing import Any

from svep_app.formats.etsi.uper import BadMessage, Fields

TOPICS = "vanetza/out/cam", "vanetza/out/vam", "vanetza/out/cpm"


def from_json(payload: bytes) -> Fields:
    try:
        document = json.loads(payload)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or not isinstance(message := document.get("fields", document), dict):
        raise BadMessage("it is not a JSON object")
    header = {"header": {"stationID": document.get("stationID")}}
    return header | (_nested(message) if "latitude" in message else message)


def _nested(flat: dict[str, Any]) -> Fields:
    """Earlier versions publish a CAM's fields side by side, and often with no time."""
    ellipse = {"semiMajorConfidence": flat.get("semiMajorConf"), "semiMinorConfidence": flat.get("semiMinorConf")}
    position = {"latitude": flat["latitude"], "longitude": flat.get("longitude"), "positionConfidenceEllipse": ellipse}
    motion = {
        "heading": {"headingValue": flat.get("heading"), "headingConfidence": flat.get("headingConf")},
        "speed": {"speedValue": flat.get("speed"), "speedConfidence": flat.get("speedConf")},
        "driveDirection": str(flat.get("driveDirection")).lower(),
        "vehicleLength": {"vehicleLengthValue": flat.get("length")},
        "vehicleWidth": flat.get("width"),
    }
    parameters = {
        "basicContainer": {"stationType": flat.get("stationType"), "referencePosition": position},
        "highFrequencyContainer": {"basicVehicleContainerHighFrequency": motion},
    }
    return {"cam": {"generationDeltaTime": flat.get("generationDeltaTime"), "camParameters": parameters}}
