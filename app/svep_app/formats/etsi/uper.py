"""Messages in ASN.1's unaligned packed encoding (UPER), by pycrate's definitions.

Those take a while to import, so each is imported when it is first needed. They hold the last value that they decoded,
so one thread at a time may use them.
"""

import logging
import threading
from typing import Any

from svep_app.maps.errors import InputError

# A decoded message, in the shape of JSON: a choice is a mapping with one key.
Fields = dict[str, Any]

_IN_USE = threading.Lock()
logging.getLogger("pycrate").setLevel(logging.ERROR)  # or it reports each extension that it does not know


class BadMessage(InputError):
    """Its text is one of a few causes, so that they can be counted."""


def cam(message: bytes) -> Fields:
    """EN 302 637-2 V1.4.1, which TS 103 900 only extends."""
    from pycrate_asn1dir.ITS_CAM_2 import CAM_PDU_Descriptions

    return _decoded(CAM_PDU_Descriptions.CAM, message)


def mapem(message: bytes) -> Fields:
    from pycrate_asn1dir.ITS_IS import MAPEM_PDU_Descriptions

    return _decoded(MAPEM_PDU_Descriptions.MAPEM, message)


def first_vam(message: bytes) -> Fields:
    """TS 103 300-3 V2.1.1. Its header does not tell it from its successor, or from a CPM, so it must fit exactly."""
    from pycrate_asn1dir.ITS_VAM_3 import VAM_PDU_Descriptions

    return _decoded(VAM_PDU_Descriptions.VAM, message, exactly=True)


def later_vam(message: bytes) -> Fields:
    """The beginning of a VAM of V2.2.1 or later, which has the place and the motion, put into V2.1.1's form.

    The fields are the same that far, but the motion is no longer optional, and so has lost its bit of presence.
    """
    bits = "".join(f"{byte:08b}" for byte in message)
    header_and_time, has_cluster, place, motion = bits[:64], bits[66:67] == "1", bits[69:201], bits[213:269]
    if len(bits) < 269 or place.startswith("1"):  # that bit announces an extension, which would move the rest
        raise BadMessage("a VAM cannot be decoded")
    only_motion, nothing_optional = "010000", "0" * 12
    bits = header_and_time + only_motion + place + nothing_optional + motion + "00"
    fields = first_vam(int(bits, 2).to_bytes(len(bits) // 8))
    if has_cluster:
        fields["vam"]["vamParameters"]["vruClusterInformationContainer"] = {}
    return fields


def as_fields(value: Any) -> Any:
    """pycrate and asn1tools both give a choice as a pair of its name and its value."""
    if isinstance(value, dict):
        return {name: as_fields(part) for name, part in value.items()}
    if isinstance(value, list):
        return [as_fields(item) for item in value]
    is_choice = isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str | None)
    return {value[0]: as_fields(value[1])} if is_choice else value


def _decoded(definition: Any, message: bytes, exactly: bool = False) -> Fields:
    try:
        with _IN_USE:
            definition.from_uper(message)
            if not exactly or definition.to_uper() == message:
                return dict(as_fields(definition.get_val()))
    except Exception:  # the library raises errors of many kinds
        pass
    raise BadMessage(f"a {definition.fullname()} cannot be decoded")
