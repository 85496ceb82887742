"""The vehicle SDK. `drive` takes a simulated vehicle to its goal; `Client` gives a real one its controls."""

from svep_client.client import Client, Trajectory
from svep_client.corridor import Corridor
from svep_client.endpoint import Endpoint
from svep_client.errors import Dismissed, Refused, Unreachable, ZoneError
from svep_client.queries import fetch_corridor, fetch_georeference, fetch_route, fetch_vehicle
from svep_client.simulated import drive
from svep_core.model.georeference import Georeference
from svep_core.model.specs import Limits, Response, Route, SpeedLimit, State, Stop, Vehicle, Weights
from svep_core.protocol.driver import Control
from svep_core.simulation.judge import Driven

__all__ = [
    "Client",
    "Control",
    "Corridor",
    "Dismissed",
    "Driven",
    "Endpoint",
    "Georeference",
    "Limits",
    "Refused",
    "Response",
    "Route",
    "SpeedLimit",
    "State",
    "Stop",
    "Trajectory",
    "Unreachable",
    "Vehicle",
    "Weights",
    "ZoneError",
    "drive",
    "fetch_corridor",
    "fetch_georeference",
    "fetch_route",
    "fetch_vehicle",
]
