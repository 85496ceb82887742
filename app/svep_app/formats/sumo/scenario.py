"""A SUMO network and its demand, or a configuration that names them, as a scenario or as a map."""

from contextlib import suppress
from xml.etree.ElementTree import Element

from svep_app.formats.files import Companions
from svep_app.formats.sumo.configuration import Inputs, gather, network_of
from svep_app.formats.sumo.ignored import ignored_in_demand, ignored_in_network
from svep_app.formats.sumo.network import Network
from svep_app.formats.sumo.routes import Departures
from svep_app.formats.sumo.topology import near_junction
from svep_app.formats.sumo.trips import SumoTrip, Trips
from svep_app.maps.demand import SOONEST, Loaded, ample_duration, grouped, with_heights_for_all_or_none
from svep_app.maps.errors import InputError
from svep_app.maps.generation import with_generated_traffic
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.graph import LaneGraph
from svep_app.maps.options import ImportOptions
from svep_core.model.specs import Vehicle
from svep_core.simulation.scenario import MAX_DURATION, MAX_VEHICLES, Scenario

_MAX_DEPARTURES = 500_000
_MAX_SPAN = MAX_DURATION / 2  # s, so that the last to depart have time to arrive


def sumo_map(root: Element, file: str, companions: Companions, options: ImportOptions, notes: list[str]) -> LaneGraph:
    net = network_of(root, file, companions)
    notes += ignored_in_network(net)
    return roads_of(net, options, notes)


def roads_of(net: Element, options: ImportOptions, notes: list[str]) -> LaneGraph:
    """The lanes for cars, around the junction if the options name one."""
    if options.junction is not None:
        net = near_junction(net, options.junction, options.radius)
    return Network(net, notes).around(options.junction, options.radius)


def sumo_scenario(
    root: Element, file: str, name: str, companions: Companions, options: ImportOptions, notes: list[str]
) -> Loaded:
    """`file` is the one that holds `root`, and `name` is for the scenario."""
    inputs = gather(root, file, companions, options, notes)
    notes += ignored_in_network(inputs.network)
    demand = Departures(inputs.demand, inputs.options, inputs.defaults, notes)
    if len(inputs.demand):
        notes += ignored_in_demand(inputs.demand, has_vehicles=bool(demand))
    if options.demand or not demand:
        notes += ["generated demand replaces the route files'"] if demand else []
        return with_generated_traffic(name, roads_of(inputs.network, options, notes), options, notes)
    trips = Trips(inputs.network, inputs.demand, options.junction, options.radius, notes)
    vehicles = _vehicles(trips, demand, inputs, notes)
    scenario = Scenario(name=name, duration=ample_duration(vehicles), vehicles=with_heights_for_all_or_none(vehicles))
    roads = trips.network.surroundings
    if roads.crossings:  # which are of use only with the lanes that they cross
        with suppress(InputError):
            roads = trips.network.road().graph
    return Loaded(scenario, tuple(notes), roads, lambda: trips.network.around(options.junction, options.radius))


def _vehicles(trips: Trips, demand: Departures, inputs: Inputs, notes: list[str]) -> list[Vehicle]:
    timed: list[tuple[float, SumoTrip]] = []
    left_out: list[tuple[str, str]] = []
    elsewhere = 0
    for count, departure in enumerate(demand.departures()):
        is_late = timed and departure.time > timed[0][0] + _MAX_SPAN
        if is_late or len(timed) == MAX_VEHICLES or count == _MAX_DEPARTURES or len(left_out) == 10 * MAX_VEHICLES:
            notes.append(
                f"ignored departures from {departure.time:g} s on: a scenario takes {MAX_VEHICLES} vehicles "
                f"over {_MAX_SPAN:g} s; choose a window with `begin` and `end`"
            )
            break
        try:
            trip = trips.trip(departure)
        except InputError as error:
            if not (isinstance(error, UndrivableError) or inputs.defaults.skips_bad_routes):
                raise InputError(f"vehicle {departure.id}: {error}") from None
            left_out.append((departure.id, str(error)))
            continue
        if trip:
            timed.append((departure.time + trip.lead, trip))
        else:
            elsewhere += 1
    remarks = grouped("left out", left_out)
    if not timed:
        where = f" through junction {inputs.options.junction}" if inputs.options.junction else ""
        causes = remarks[:3] + [f"those that depart in it ({elsewhere}) go other ways"] * bool(elsewhere)
        raise InputError(f"no vehicle can be driven{where} in the time window; {'; '.join(causes) or demand.span()}")
    timed.sort(key=lambda entry: entry[0])
    notes += remarks + grouped("changed", [(trip.vehicle.id, change) for _, trip in timed for change in trip.changes])
    if (first := timed[0][0]) != 0:
        notes.append(f"time 0 is {first:.1f} s in the file")
    # Several may be due at once, and all but the first wait until there is room.
    return [
        trip.vehicle.model_copy(update={"enter": max(round(time - first, 1), SOONEST) if index else 0.0})
        for index, (time, trip) in enumerate(timed)
    ]
