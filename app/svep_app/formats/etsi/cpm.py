"""Decodes CPMs by ETSI's own ASN.1 modules, which pycrate lacks and which svep may not pass on."""

import copy
from pathlib import Path
from typing import Any

import asn1tools

from svep_app.formats.etsi.uper import BadMessage, Fields, as_fields
from svep_app.formats.text import read_file
from svep_app.maps.errors import InputError

_MAX_FILES, _MAX_BYTES = 100, 4 * 2**20
_OBJECTS = 5  # the id of the container that has them

# Where asn1tools reads a constraint otherwise than senders do, the encoding is spelt out. The list of containers loses
# its extension bit to a second constraint, and a container is as good as a string of bytes.
_MENDS = """Mends DEFINITIONS AUTOMATIC TAGS ::= BEGIN
ConstraintWrappedCpmContainers ::= SEQUENCE SIZE (1..8) OF WrappedCpmContainer
WrappedCpmContainer ::= SEQUENCE { containerId INTEGER (1..16), containerData OCTET STRING }
END"""
_VEHICLE_CLASS = {"name": "vehicleSubClass", "type": "INTEGER", "restricted-to": [(0, 14)]}
# These were enumerations of 3 bits in the first common dictionary of release 2, and are numbers of 4 bits since.
_SUB_PROFILES = "VruSubProfilePedestrian", "VruSubProfileMotorcyclist", "VruSubProfileAnimal"

Modules = dict[str, Any]  # by name, as asn1tools parses them


class CpmDecoder:
    """For the CPM of TR 103 562, that of TS 103 324, or both, as the folder has their modules."""

    def __init__(self, folder: Path) -> None:
        """Raises `InputError`, or `OSError`."""
        files = _parsed_files(folder)
        try:
            report, standard = (_modules_for(root, files) for root in ("CPM", "CpmPayload"))
            self._report: Any = asn1tools.compile_dict(report, "uper") if report else None
            readings = [_mended(standard, bits) for bits in (4, 3)] if standard else []
            self._standard = [asn1tools.compile_dict(modules, "uper") for modules in readings]
        except asn1tools.Error as error:
            raise InputError(f"{folder}: {error}") from None
        if not (report or standard):
            raise InputError(f"{folder}: no .asn file there has the module CPM-PDU-Descriptions")

    def decode(self, message: bytes) -> Fields:
        is_standard = message[0] > 1
        if not (self._standard if is_standard else self._report):
            raise BadMessage(f"--asn1 has no modules for the CPM of {'TS 103 324' if is_standard else 'TR 103 562'}")
        try:
            return self._by_standard(message) if is_standard else dict(as_fields(self._report.decode("CPM", message)))
        except Exception:  # the library raises errors of many kinds
            raise BadMessage("a CPM cannot be decoded") from None

    def _by_standard(self, message: bytes) -> Fields:
        fields = dict(as_fields(self._standard[0].decode("CollectivePerceptionMessage", message)))
        for container in fields["payload"]["cpmContainers"]:
            has_objects, data = container["containerId"] == _OBJECTS, container["containerData"]
            container["containerData"] = {"PerceivedObjectContainer": self._objects(data)} if has_objects else {}
        return fields

    def _objects(self, data: bytes) -> Any:
        """The sender's dictionary is the one by which the bytes come out the same again, unless it does not matter."""
        readings = []
        for modules in self._standard:
            try:
                readings.append(modules.decode("PerceivedObjectContainer", data))
                if modules.encode("PerceivedObjectContainer", readings[-1]) == data:
                    return as_fields(readings[-1])
            except Exception:  # as above
                continue
        one, other = readings
        if one != other:
            raise BadMessage("the sender's dictionary cannot be told")
        return as_fields(one)


def _parsed_files(folder: Path) -> list[Modules]:
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".asn", ".asn1"))
    if len(paths) > _MAX_FILES:
        raise InputError(f"{folder}: has more than {_MAX_FILES} ASN.1 files")
    return [_parsed(path) for path in paths]


def _parsed(path: Path) -> Modules:
    if len(data := read_file(path, _MAX_BYTES)) > _MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {_MAX_BYTES} bytes")
    # ETSI's comments are in several encodings, and all else is ASCII. Without its zeros, so is UTF-16.
    # A module that was copied from a PDF may have spaces that do not break.
    text = data.replace(b"\xa0", b" ").decode("ascii", "ignore").replace("\0", "").replace("\x1a", "")
    try:
        return dict(asn1tools.parse_string("\n".join([*text.splitlines(), ""])))
    except asn1tools.Error as error:
        raise InputError(f"{path}: {error}") from None


def _modules_for(root: str, files: list[Modules]) -> Modules:
    """The module that defines a type, and all that it imports. The two CPMs' modules have the same name."""
    known = {name: module for file in files for name, module in file.items()}
    needed = {name: module for file in files for name, module in file.items() if root in module["types"]}
    while missing := {name for module in needed.values() for name in module["imports"]} - needed.keys():
        if absent := sorted(missing - known.keys()):
            raise InputError(f"--asn1: the CPM's modules import {', '.join(absent)}, which no file there has")
        needed |= {name: known[name] for name in missing}
    return copy.deepcopy(needed)  # compiling changes them


def _mended(modules: Modules, sub_profile_bits: int) -> Modules:
    mends = asn1tools.parse_string(_MENDS)["Mends"]["types"]
    mends |= {name: {"type": "INTEGER", "restricted-to": [(0, 2**sub_profile_bits - 1)]} for name in _SUB_PROFILES}
    modules = copy.deepcopy(modules)
    for types in (module["types"] for module in modules.values()):
        types.update({name: mends[name] for name in mends.keys() & types.keys()})
        classes = types.get("ObjectClass", {}).get("members", [])
        classes[:] = [dict(_VEHICLE_CLASS) if c and c["name"] == _VEHICLE_CLASS["name"] else c for c in classes]
    return modules
