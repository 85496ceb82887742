"""`svep estimate`, on drives of the library's BMW."""

import functools
import json
import math

import numpy as np
import pytest

from svep_app.cli import main
from svep_core.model.specs import Vehicle
from svep_core.simulation.bodies import RealBody
from svep_core.simulation.scenario import Noise
from tests.core.real import BMW, RESPONSE
from tests.core.roads import car, drive, path, through

TRUTH = RESPONSE | {"steering_lag": 0.25, "steering_delay": 0.15, "drive_lag": 0.3, "drive_delay": 0.1}
PLANT = {"model": "bmw", "response": TRUTH}
SIZE = "--length 4.508 --width 1.61 --wheelbase 2.579 --rear-overhang 0.9645 --steering-rate 0.4 --jerk 3.5"
HEADER = "t,x,y,speed,yaw,wheels,acceleration,steering,planned_x,planned_y,planned_yaw"


@functools.cache
def logged():
    """A minute of somebody's driving. Its plan is taken to have been 0.1 m east of where it went."""
    body = RealBody(Vehicle.model_validate(car("a", path(0, 100), 8, **BMW | {"plant": PLANT})), Noise(), 0)
    rows = []
    for step in range(600):
        commands = math.copysign(1.5, math.cos(step * math.pi / 20 + 0.08)), 0.08 * math.sin(step**1.2 / 12)
        x, y, _, yaw = body.state
        rows.append([1.8e9 + step / 10, *body.measure(), *commands, x + 0.1, y, yaw])
        body.move(*commands)
    return np.array(rows)


def text_of(rows, header=HEADER):
    return "\n".join([header, *(",".join(f"{value:.5f}" for value in row) for row in rows)]) + "\n"


@pytest.fixture
def estimate(tmp_path, capsys):
    def run(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        status = main(["estimate", str(tmp_path / "log.csv"), *SIZE.split()])
        printed = capsys.readouterr()
        return json.loads(printed.out) if status == 0 else (status, printed.err)

    return run


def test_it_finds_the_response_and_the_worst_error_in_the_log(estimate):
    found = estimate(text_of(logged()))
    for name, value in TRUTH.items():
        assert found["response"][name] == pytest.approx(value, abs=0.2 * value if "noise" in name else 0.035)
    assert 0.2 < found["tracking_error"] < 0.27


def test_what_it_declares_from_the_bare_columns_is_good_enough_to_drive_by(estimate):
    found = estimate(text_of(logged()[:, [0, 1, 2, 3, 4, 6, 7]], "t,x,y,speed,yaw,acceleration,steering"))
    assert found["tracking_error"] < 0.5
    result = drive([car("a", through(0, "left"), plant=PLANT, **found)])
    assert "astray" not in {event.kind for event in result.events}


def test_a_spreadsheets_way_of_saving_gives_the_same(estimate):
    plain = text_of(logged()[:150])
    saved = plain.replace(",", ";").replace(".", ",").replace("speed", '"Speed"').replace("\n", ";\r\n") + ";;;\r\n"
    assert estimate("Drive 7: yaw and speed\r\n\r\n" + saved, "utf-16") == estimate(plain)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: text_of(rows, HEADER.replace("speed", "v")), "no column speed"),
        (lambda rows: text_of(rows).replace("1.50000", "fast", 1), "line 2, acceleration: 'fast'"),
        (lambda rows: text_of(rows[:50]), "covers 4.9 s"),
        (lambda rows: text_of(rows[::3]), "must rise by at most"),
        (lambda rows: text_of(rows * [1, 1, 1, 3.6, *[1] * 7]), "times what its acceleration commands said"),
        (lambda rows: text_of(rows * [*[1] * 7, 0, 1, 1, 1]), "steering commands explain only"),
        (lambda rows: text_of(rows * [1, 1, 1, 0, *[1] * 7]), "hardly ever faster"),
    ],
)
def test_a_log_that_cannot_tell_is_refused_with_the_cause(estimate, spoil, cause):
    status, printed = estimate(spoil(logged()[:200]))
    assert status == 2
    assert cause in printed
