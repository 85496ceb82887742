import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from svep_app.bridges.cosimulation.lines import Conversation, lines_of
from svep_core.simulation.run import simulate
from tests.core.roads import car, crossroads, path, scenario

ALONE = {"duration": 12, "vehicles": [car("a", path(0, 60))]}


def ask(conversation, **request):
    return json.loads(json.dumps(conversation.answer(json.dumps(request).encode())))


def moved(state, control):
    (x, y, speed, yaw, _), (acceleration, steering) = state, control
    arc = speed * 0.1 + acceleration * 0.005
    turn = arc * np.tan(steering) / 2.7
    chord = arc * np.sinc(turn / 2 / np.pi) * np.exp(1j * (yaw + turn / 2))
    return [x + chord.real, y + chord.imag, speed + acceleration * 0.1, yaw + turn, steering]


def play(given, feed=lambda step: None):
    """Each vehicle's step of entry and its states, and the kinds of event."""
    conversation, entered, kinds = Conversation(), {}, set()
    paths = {v["id"]: [[*v["state"].values(), 0]] for v in ask(conversation, scenario=given)["vehicles"]}
    answer, step = {"controls": {}, "ended": False}, 0
    while not answer["ended"]:
        answer = ask(conversation, states={name: paths[name][-1] for name in answer["controls"]}, feed=feed(step))
        kinds |= {event["kind"] for event in answer["events"]}
        for name, control in answer["controls"].items():
            entered.setdefault(name, step)
            paths[name].append(moved(paths[name][-1], control))
        step += 1
    return entered, {name: np.array(rows) for name, rows in paths.items()}, kinds


def test_ideal_bodies_drive_as_in_a_run_of_the_same_scenario():
    vehicles = crossroads("left")[:3]
    vehicles[2]["enter"] = 1.0
    fields = {"duration": 30, "network": {"round_trip_ms": 20, "loss": 0.1, "seed": 1}}
    entered, paths, kinds = play({"vehicles": vehicles} | fields)
    for trip in simulate(scenario(vehicles, **fields)).vehicles:
        assert entered[trip.id] == round(trip.entered * 10)
        assert paths[trip.id][:, :4] == pytest.approx(np.array(trip.states), abs=0.01)
    assert "astray" not in kinds


def test_a_car_waits_for_what_the_feed_shows_and_drives_on_when_it_is_gone():
    crate = {"id": "crate", "length": 2, "width": 3, "x": 30, "y": 0}
    states = play(ALONE, {0: {"obstacles": [crate]}, 60: {"obstacles": []}}.get)[1]["a"]
    assert states[60, 0] < 30 - 1 - 2.25
    assert states[-1, 0] > 56.9


def test_a_stale_feed_stops_the_car_and_the_run_ends_at_its_duration():
    states = play(ALONE, {0: {"obstacles": [], "valid_for": 0.5}}.get)[1]["a"]
    assert len(states) == 121
    assert states[-1, 2] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"\n", "empty"),
        (b"{", "bad JSON"),
        (b"[1]", "not a JSON object"),
        (b"[" * 100_000, "nested"),
        (b'{"states": {}}', "lacks a"),
        (b'{"states": {"a": [1, 0, 10, 0, 0], "b": [1, 0, 10, 0, 0]}}', "has b"),
        (b'{"states": {"a": [1, 0, 10, 0]}}', "states.a.4"),
        (b'{"states": {"a": [1, 0, NaN, 0, 0]}}', "finite"),
        (b'{"states": {"a": [1, 0, 10, 0, 0]}, "feed": {"obstacles": [], "time": 1e9}}', "time"),
        (b'{"scenario": {"duration": 1, "vehicles": []}}', "vehicles"),
        (b'{"scenario": {}, "states": {}}', "nothing else"),
    ],
)
def test_a_bad_line_names_its_cause_and_changes_nothing(line, cause):
    disturbed, undisturbed = Conversation(), Conversation()
    for conversation in (disturbed, undisturbed):
        ask(conversation, scenario=ALONE)
        ask(conversation, states={})
    assert cause in disturbed.answer(line)["error"]
    states = {"a": [1, 0.01, 10, 0, 0]}
    assert ask(disturbed, states=states) == ask(undisturbed, states=states)


def test_states_need_a_scenario_first():
    assert "scenario" in ask(Conversation(), states={})["error"]


def test_a_line_over_the_limit_is_still_one_line():
    assert list(lines_of(io.BytesIO(b"x" * 50 + b"\r\n{}\r\n{}"), 10)) == [b"x" * 11, b"{}\r\n", b"{}"]


def test_the_example_in_the_manual_runs():
    page = (Path(__file__).parents[2] / "docs/reference/cosimulation.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1].replace(
        '"svep"', f'{sys.executable!r}, "-m", "svep_app"'
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert re.fullmatch(r"\{'car0': \(2, \d\d\), 'car1': \(2, \d\d\)\}\n", printed)
