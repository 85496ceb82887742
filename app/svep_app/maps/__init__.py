"""Scenarios and maps from users' files, and results in their formats."""

from svep_app.maps.builtin import MapSpec
from svep_app.maps.demand import Loaded
from svep_app.maps.documents import read_document
from svep_app.maps.draft import ScenarioDraft
from svep_app.maps.errors import InputError
from svep_app.maps.exports import ExportFormat, export
from svep_app.maps.graph import LaneGraph
from svep_app.maps.loading import load_map, load_scenario
from svep_app.maps.options import ImportOptions, add_import_arguments, import_options
from svep_app.maps.roadmap import RoadMap

__all__ = [
    "ExportFormat",
    "ImportOptions",
    "InputError",
    "LaneGraph",
    "Loaded",
    "MapSpec",
    "RoadMap",
    "ScenarioDraft",
    "add_import_arguments",
    "export",
    "import_options",
    "load_map",
    "load_scenario",
    "read_document",
]
