"""Lane graphs, routes and demand, whatever format a map came in."""

from svep_app.maps.builtin import MapSpec
from svep_app.maps.demand import Loaded
from svep_app.maps.errors import InputError
from svep_app.maps.graph import LaneGraph
from svep_app.maps.options import ImportOptions, add_import_arguments, import_options, other_files
from svep_app.maps.roadmap import RoadMap

__all__ = [
    "ImportOptions",
    "InputError",
    "LaneGraph",
    "Loaded",
    "MapSpec",
    "RoadMap",
    "add_import_arguments",
    "import_options",
    "other_files",
]
