"""What people type."""

import math

import pytest
from pydantic import ValidationError

from svep_app.cli import main
from svep_app.formats import load_scenario
from svep_app.maps import InputError
from svep_app.maps.errors import explain

ROUTE = "route: {centerline: [[0, 0], [0, 60]], width: 3.5}"


def scenario(text, name="a.yaml"):
    return load_scenario(text.encode(), name).scenario


def cause(text, name="a.yaml"):
    with pytest.raises((InputError, ValidationError)) as caught:
        scenario(text, name)
    return explain(caught.value) if isinstance(caught.value, ValidationError) else str(caught.value)


def on_map(vehicle):
    return f"map: four-way\nvehicles:\n  - {vehicle}\n"


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        (on_map("{From: West, Turn: LEFT}"), on_map("{from: west, turn: left}")),
        ("```yaml\n" + on_map("{from: west}") + "```\n", on_map("{from: west}")),
        (on_map("{from: west, to: ' North '}"), on_map("{from: west, to: north}")),
        (on_map('{from: west, speed: "10", id: 7}'), on_map('{from: west, speed: 10, id: "7"}')),
        (on_map("{from: west, targetSpeed: 36 km/h}"), on_map("{from: west, target_speed: 10}")),
        (on_map("{from: west, length: 500cm, enter: 2 s, external: no}"), on_map("{from: west, length: 5, enter: 2}")),
        (on_map("{from: west, limits: {speed: [0, 54 kph]}}"), on_map("{from: west, limits: {speed: [0, 15]}}")),
        ("Map: {Kind: T, lanes: '2'}\nvehicles: [{from: west}]", "map: {kind: t, lanes: 2}\nvehicles: [{from: west}]"),
        (
            "map: t\nflows: [{per-hour: 900, from: WEST, turn: {Right: 1}, end: 0.5 min}]",
            "map: t\nflows: [{per_hour: 900, from: west, turn: {right: 1}, end: 30}]",
        ),
        (
            '/* a */ {"map": "t", // b\n"name": "x//y,]", "vehicles": [{"from": "west",},],}',
            "{map: t, name: 'x//y,]', vehicles: [{from: west}]}",
        ),
    ],
)
def test_what_can_mean_only_one_thing_is_accepted(typed, plain):
    assert scenario(typed) == scenario(plain)


def test_a_yaw_may_be_in_degrees_if_it_says_so():
    text = f"duration: 9\nvehicles: [{{id: a, state: {{x: 0, y: 0, speed: 1, yaw: 90°}}, target_speed: 5, {ROUTE}}}]"
    loaded = load_scenario(text.encode(), "a.yaml")
    assert loaded.scenario.vehicles[0].state.yaw == math.pi / 2 and not loaded.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (on_map("{form: west}"), "vehicles.0.form: unknown field 'form' (did you mean 'from'?) (line 3)"),
        (
            on_map("{from: wset}"),
            "no entry 'wset' (did you mean 'west'?); the entries are west, south, east, north (line 3)",
        ),
        (on_map("{from: west, turn: lfet}"), "not 'lfet' (did you mean 'left'?) (line 3)"),
        (on_map("{from: west, colour: red}"), "unknown field 'colour'; the fields here are "),
        (on_map("from: west\n    speed: 10,5"), "'10,5' is not a number; write a decimal point, as in 10.5 (line 4)"),
        (on_map("{from: west, speed: 10,5}"), "a comma has cut a number in two before 5"),
        (on_map("{from: west, speed:10}"), "write a space after the colon in 'speed:10'"),
        (on_map("{from: west, speed: 10 m}"), "'10 m' is not a number, alone or with one of m/s"),
        (on_map("{from: west, speed: 'nan'}"), "'nan' is not a number"),
        (on_map("{from: west, speed: true}"), "vehicles.0.speed: Input should be a valid number (line 3)"),
        (on_map("{from: west, speed: 120}"), "speeds are in m/s, and `120 km/h` may be written"),
        (on_map("{from: west, From: east}"), "unknown field 'From'"),
        ("map: fourway\nvehicles: [{from: west}]", "map: there is no map 'fourway' (did you mean 'four-way'?)"),
        ("map: t\nvehicle: []", "vehicle: unknown field 'vehicle' (did you mean 'vehicles'?) (line 2)"),
        ("map: t\nvehicles:\n\t- from: west", "line 3: bad YAML: a tab indents"),
        ("name: a\nmap:\xa0t\nseed: 1", "bad YAML: this line or the one before has a no-break space"),
        ("map: t\n// mine\nvehicles: []", "a comment in YAML begins with #"),
    ],
)
def test_the_rest_gets_its_line_its_cause_and_the_nearest_word(text, message):
    assert message in cause(text)


def test_a_misspelt_key_is_one_fault_and_not_several():
    assert cause(on_map("{form: west}")).count("vehicles.0") == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"duration": 10,5}', "line 1, column 17: bad JSON: write a decimal point, as in 10.5"),
        ("{\n\u201cmap\u201d: 1}", "line 2, column 1: bad JSON: text goes between plain double quotes"),
        ('# mine\n{"a": 1\n"b": 2}', "line 1, column 1: bad JSON: a comment in JSON begins with //"),
        ('{"a": True}', "write true, not True"),
        ('{"a": 50 km/h}', "a number with a unit goes between quotes"),
        ('// mine\n{\n\t"map": "t",\n\t"sead": 1\n}', "(did you mean 'seed'?) (line 4)"),
    ],
)
def test_json_too(text, message):
    assert message in cause(text, "a.json")


def test_a_speed_far_above_the_limit_gets_a_note_unless_it_has_its_unit():
    bare, with_unit = (load_scenario(on_map(f"{{from: west, speed: {s}}}").encode(), "a") for s in ("30", "50 m/s"))
    assert "`30 km/h`" in bare.notes[0] and not with_unit.notes


def test_commands_find_an_example_by_its_name(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "paper-straight-2", "--out", "."]) == 0 and (tmp_path / "paper-straight-2.result.json").exists()
    assert main(["convert", "rush-hour", "--out", "a.json"]) == 0
    assert main(["run", "rushhour", "--out", "."]) == 2
    assert "did you mean 'rush-hour'?" in capsys.readouterr().err
