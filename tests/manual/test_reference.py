"""The reference has every field, value, route, option, metric and name that a user can meet."""

import json
import re
import tomllib

import svep_client
from benchmarks.figures import CLAIMS
from svep_app.formats.draft import ScenarioDraft
from tests.manual import commands_page
from tests.manual.pages import PAGES, ROOT, quoted

API = json.loads((ROOT / "openapi.json").read_text(encoding="utf-8"))
SCHEMAS = API["components"]["schemas"] | ScenarioDraft.model_json_schema()["$defs"]

# Each object must be described on its own page, so that a common word elsewhere does not count for it.
HOMES = {
    "scenarios": """Flow FourWay JunctionRow Lane LaneGraph Limits MapVehicle Network Noise Obstacle OnRamp Outage
        Plant Response Roundabout Route Scenario ScenarioDraft SpeedLimit State Stop Tee Vehicle Weights""",
    "planner": "Settings",
    "road-users": """Accuracy Bounds CyclistBounds DraftRoadUser DriverBounds Feed FeedUpdate GeoSighting
        PedestrianBounds RoadUser Sensor SensorFeed Sighting Street Streets Wait""",
    "results": """Concession Cycle Entry Event Frame ObstacleView Pair PricedConflict Provenance Result StrangerView
        Stroke Trip VehicleView""",
    "research": "RunMeasures VehicleMeasures",
    "maps": "Georeference",
    "python scenarios": "Equilibrium GameRequest GameVehicle PairMultipliers Trajectory",
    "api results": """Alert Closure ClosureRequest Control CycleStats Example Fault Health Invalid Measures NewZone
        NodeInfo Problem RunChange RunInfo SpeedLimitRequest Spread TimeSpaceLine VehicleInfo ZoneInfo ZoneSpec""",
    "api server": "IssuedToken Session TokenInfo TokenRequest",
}
REFERENCE = " ".join(page[len("docs/reference/") : -3] for page in PAGES if page.startswith("docs/reference/"))


def spans(pages):
    return [span for page in pages.split() for span in quoted(f"docs/reference/{page}.md")]


def missing(names, pages):
    words = {word for span in spans(pages) for word in [*re.findall(r"[\w-]+", span), *re.findall(r"\w+", span)]}
    return sorted(set(names) - words)


def names_in(schema):
    """Its fields, and the values of those that have a fixed choice."""
    for name, field in schema.get("properties", {}).items():
        yield name
        for choice in field.get("anyOf", [field]):
            yield from (value for value in [*choice.get("enum", ()), choice.get("const")] if isinstance(value, str))


def test_every_field_and_value_is_on_the_page_of_its_object():
    home_of = {name: pages for pages, names in HOMES.items() for name in names.split()}
    left_out = {name: missing(names_in(schema), home_of.get(name, REFERENCE)) for name, schema in SCHEMAS.items()}
    assert {name: words for name, words in left_out.items() if words} == {}


def test_every_route_and_its_parameters_are_in_the_api_reference():
    shown = {span.split()[-1].partition("?")[0] for span in spans("api")}
    assert [path for path in API["paths"] if not {path, path.removeprefix("/v1/zones/{id}")} & shown] == []
    operations = [operation for methods in API["paths"].values() for operation in methods.values()]
    queries = [
        one["name"] for operation in operations for one in operation.get("parameters", ()) if one["in"] == "query"
    ]
    assert missing(queries, "api maps road-users") == []


def test_the_page_of_commands_is_current():
    assert PAGES[commands_page.PAGE] == commands_page.written(), "run `make manual`"


def test_every_setting_variable_and_metric_of_the_server_is_in_its_reference(http):
    flags = re.findall(r"`(--[\w-]+)", PAGES[commands_page.PAGE].split("## svep serve")[1].split("\n## ")[0])
    assert missing(flags, "server") == []
    sources = [*ROOT.glob("app/**/*.py"), *ROOT.glob("clients/python/**/*.py")]
    variables = {name for path in sources for name in re.findall(r"SVEP_\w*[A-Z]\b", path.read_text(encoding="utf-8"))}
    assert missing(variables - {"SVEP_" + flag[2:].upper().replace("-", "_") for flag in flags}, "server") == []
    metrics = re.findall(r"^# TYPE (svep_\w+)", http.get("/metrics").text, re.MULTILINE)
    assert metrics and missing([name for name in metrics if not name.endswith("_created")], "server") == []


def test_every_name_of_the_sdk_is_in_its_reference():
    members = [name for name in vars(svep_client.Client) if not name.startswith("_")]
    assert missing([*svep_client.__all__, *members], "sdk") == []


def test_every_extra_is_in_the_guide_to_installing():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["optional-dependencies"]
    assert set(extras) - set(quoted("docs/how-to/install.md")) == set()
    asked_for = [re.findall(r"'\.\[(.*?)\]'", span) for page in PAGES for span in quoted(page)]
    assert {extra for found in asked_for for names in found for extra in names.split(",")} <= set(extras)


def test_make_figures_measures_every_claim_of_the_readme():
    assert re.findall(r"^- \*\*(.+?):\*\*", PAGES["README.md"], re.MULTILINE) == list(CLAIMS)
